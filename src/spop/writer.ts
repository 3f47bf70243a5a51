import { FLAG, LENGTH_PREFIX_BYTES, TRUE_FLAG, TYPE } from './protocol.ts';
import { copyOf, type Span } from './span.ts';
import { INT64_MAX, type Sendable, type TaggedValue } from './values.ts';

const SHORT_BYTES = 24;

/** Encodes into a buffer that grows and is used again. */
export class Writer {
  #buffer = Buffer.allocUnsafe(256);
  /** How many bytes are written. Lowering it takes the last ones back. */
  length = 0;

  /** Returns a copy, because a socket keeps what it is given, and starts afresh. */
  take(): Buffer {
    return copyOf(this.lend());
  }

  /** Returns what it holds, which is good until the next write, and starts afresh. */
  lend(): Span {
    const end = this.length;
    this.length = 0;
    return { bytes: this.#buffer, start: 0, end };
  }

  /** Writes a frame's header, and returns the position to give to `endFrame`. */
  beginFrame(type: number, streamId = 0, frameId = 0, flags: number = FLAG.fin): number {
    const start = this.#claim(LENGTH_PREFIX_BYTES + 5);
    this.#buffer[start + LENGTH_PREFIX_BYTES] = type;
    this.#buffer.writeUInt32BE(flags, start + LENGTH_PREFIX_BYTES + 1);
    this.varint(streamId);
    this.varint(frameId);
    return start;
  }

  /** Fills in the frame's length, and returns it. */
  endFrame(start: number): number {
    const frameBytes = this.length - start - LENGTH_PREFIX_BYTES;
    this.#buffer.writeUInt32BE(frameBytes, start);
    return frameBytes;
  }

  byte(byte: number): void {
    const at = this.#claim(1);
    this.#buffer[at] = byte;
  }

  raw(bytes: Uint8Array): void {
    const at = this.#claim(bytes.length);
    const buffer = this.#buffer;
    // For a few bytes a loop beats a call into C++.
    if (bytes.length > SHORT_BYTES) buffer.set(bytes, at);
    else for (let index = 0; index < bytes.length; index++) buffer[at + index] = bytes[index]!;
  }

  /** A length, then the bytes. */
  bytes(bytes: Uint8Array): void {
    this.varint(bytes.length);
    this.raw(bytes);
  }

  /** A length, then the text as UTF-8. */
  text(text: string): void {
    const size = Buffer.byteLength(text);
    this.varint(size);
    const at = this.#claim(size);
    this.#buffer.write(text, at);
  }

  varint(value: number | bigint): void {
    if (typeof value === 'bigint' || value < 0) return this.#bigVarint(BigInt.asUintN(64, BigInt(value)));
    if (value < 240) return this.byte(value);
    // Division, because JavaScript's shifts stop at 32 bits.
    this.byte((value % 16) | 0xf0);
    let rest = Math.floor((value - 240) / 16);
    for (; rest >= 128; rest = Math.floor((rest - 128) / 128)) this.byte((rest % 128) | 0x80);
    this.byte(rest);
  }

  #bigVarint(value: bigint): void {
    if (value < 240n) return this.byte(Number(value));
    this.byte(Number(value & 0x0fn) | 0xf0);
    let rest = (value - 240n) >> 4n;
    for (; rest >= 128n; rest = (rest - 128n) >> 7n) this.byte(Number(rest & 0x7fn) | 0x80);
    this.byte(Number(rest));
  }

  value(value: Sendable): void {
    if (typeof value === 'number' || typeof value === 'bigint') {
      this.byte(typeof value === 'bigint' && value > INT64_MAX ? TYPE.uint64 : TYPE.int64);
      this.varint(value);
    } else if (typeof value === 'string') {
      this.byte(TYPE.string);
      this.text(value);
    } else if (typeof value === 'boolean') {
      this.byte(value ? TYPE.boolean | TRUE_FLAG : TYPE.boolean);
    } else if (value === null) {
      this.byte(TYPE.null);
    } else if (value instanceof Uint8Array) {
      this.byte(TYPE.binary);
      this.bytes(value);
    } else {
      this.#tagged(value);
    }
  }

  #tagged(value: TaggedValue): void {
    this.byte(TYPE[value.type]);
    if ('integer' in value) this.varint(value.integer);
    else if (value.type === 'string') this.bytes(value.bytes);
    else this.raw(value.bytes);
  }

  /** Makes room for `count` bytes and returns where they go. It may replace the buffer. */
  #claim(count: number): number {
    const start = this.length;
    this.length += count;
    if (this.length > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(2 * this.length);
      this.#buffer.copy(larger, 0, 0, start);
      this.#buffer = larger;
    }
    return start;
  }
}
