import { protocolError } from './errors.ts';
import { DEFAULT_FRAME_BYTES, LENGTH_PREFIX_BYTES, STATUS } from './protocol.ts';
import { Reader } from './reader.ts';
import type { Span } from './span.ts';

/** A frame's header, and a cursor that stands at its payload. */
export class Frame extends Reader {
  readonly type: number;
  readonly flags: number;
  readonly streamId: number;
  readonly frameId: number;

  // Not as initializers: each would show `Reader`'s methods another shape of object, and slow them for all.
  constructor(buffer: Buffer, offset?: number, end?: number) {
    super(buffer, offset, end);
    this.type = this.byte();
    this.flags = buffer.readUInt32BE(this.skip(4));
    this.streamId = this.size();
    this.frameId = this.size();
  }
}

/** Cuts a byte stream into frames. A frame that arrives whole is never copied. */
export class FrameSplitter {
  /** Checked against the length prefix, before any of the frame is kept. */
  maxFrameBytes = DEFAULT_FRAME_BYTES;
  readonly #onFrame: (frame: Frame) => void;
  /** The start of a frame, or of a length prefix, in a buffer of the size that it will have. */
  #partial: Buffer | undefined;
  #filled = 0;

  constructor(onFrame: (frame: Frame) => void) {
    this.#onFrame = onFrame;
  }

  push({ bytes, start, end }: Span): void {
    let offset = start;
    while (this.#partial && offset < end) offset += this.#fill(this.#partial, bytes, offset, end);
    this.#split(bytes, offset, end);
  }

  #fill(partial: Buffer, bytes: Buffer, offset: number, end: number): number {
    const copied = bytes.copy(partial, this.#filled, offset, end);
    this.#filled += copied;
    if (this.#filled === partial.length) {
      this.#partial = undefined;
      this.#split(partial, 0, partial.length);
    }
    return copied;
  }

  #split(bytes: Buffer, start: number, end: number): void {
    for (let offset = start; offset < end;) {
      const size = this.#sizeAt(bytes, offset, end);
      if (offset + size > end) {
        this.#partial = Buffer.allocUnsafe(size);
        this.#filled = bytes.copy(this.#partial, 0, offset, end);
        return;
      }
      this.#onFrame(new Frame(bytes, offset + LENGTH_PREFIX_BYTES, offset + size));
      offset += size;
    }
  }

  /** How many bytes the frame at `offset` takes, as far as that can be known yet. */
  #sizeAt(bytes: Buffer, offset: number, end: number): number {
    if (end - offset < LENGTH_PREFIX_BYTES) return LENGTH_PREFIX_BYTES;
    const frameBytes = bytes.readUInt32BE(offset);
    if (frameBytes > this.maxFrameBytes) {
      throw protocolError(
        `a frame of ${frameBytes} bytes is over the limit of ${this.maxFrameBytes}`,
        STATUS.tooBig,
      );
    }
    return LENGTH_PREFIX_BYTES + frameBytes;
  }
}
