/** Parts of buffers. `subarray` and `copy` leave compiled code, and cost a lone request microseconds each. */
import { Buffer } from 'node:buffer';

export interface Span {
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
}

/** Up to here a loop beats a call into C++. */
const SHORT_BYTES = 128;

export function spanOf(bytes: Buffer): Span {
  return { bytes, start: 0, end: bytes.length };
}

/** `target` must have room. Returns where the copy ends. */
export function copyInto(target: Uint8Array, at: number, { bytes, start, end }: Span): number {
  if (end - start > SHORT_BYTES) bytes.copy(target, at, start, end);
  else for (let from = start, to = at; from < end;) target[to++] = bytes[from++]!;
  return at + end - start;
}

export function copyOf(span: Span): Buffer {
  const copy = Buffer.allocUnsafe(span.end - span.start);
  copyInto(copy, 0, span);
  return copy;
}

/** `target` must have room. Returns where the text ends. */
export function copyAscii(target: Uint8Array, at: number, text: string): number {
  for (let index = 0; index < text.length; index++) target[at + index] = text.charCodeAt(index);
  return at + text.length;
}
