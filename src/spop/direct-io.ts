/**
 * Reading and writing past a socket's streams, which cost as much as the system calls under them. Node has
 * no documented way to do that with a socket that a server accepted. So these use the socket's handle,
 * and go through the streams wherever it is not what they expect.
 */
import { Buffer } from 'node:buffer';
import { writeSync } from 'node:fs';
import { type OnReadOpts, Socket } from 'node:net';
import { copyOf, type Span, spanOf } from './span.ts';

interface Handled {
  _handle?: { readonly fd?: number; readonly useUserBuffer?: unknown } | null;
}

/** As `socket.write`, but the bytes are free again when it returns. */
export type Send = (span: Span) => boolean;

/** Shared by all sockets, since each chunk is used up before the next read. */
const INPUT = Buffer.allocUnsafeSlow(64 * 1024);

/** For a socket's `onread` option. The bytes are only lent. */
export function lendingTo(onChunk: (chunk: Span) => void): OnReadOpts {
  return {
    buffer: INPUT,
    callback(length): true {
      onChunk({ bytes: INPUT, start: 0, end: length });
      return true;
    },
  };
}

/**
 * Takes a socket that was accepted with `pauseOnConnect`, and returns the one to use in its place.
 * The chunks may be kept.
 */
export function startReading(accepted: Socket & Handled, onChunk: (chunk: Span) => void): Socket {
  const handle = accepted._handle;
  if (typeof handle?.useUserBuffer !== 'function') {
    return accepted.on('data', (chunk: Buffer) => onChunk(spanOf(chunk))).resume();
  }
  accepted._handle = null;
  const onread = lendingTo((chunk) => onChunk(spanOf(copyOf(chunk))));
  // The listener counts the old socket as open until it is destroyed.
  return new Socket({ handle, onread } as object).on('close', () => accepted.destroy());
}

/** The socket must be connected. */
export function senderFor(socket: Socket & Handled): Send {
  // Under TLS the descriptor is that of the encrypted stream.
  const fd = 'encrypted' in socket ? -1 : (socket._handle?.fd ?? -1);
  return ({ bytes, start, end }) => {
    let at = start;
    try {
      // A socket stops being writable before its descriptor is closed, and so before another can have it.
      if (fd >= 0 && socket.writable && socket.writableLength === 0) at += writeSync(fd, bytes, at, end - at);
    } catch {
      // The socket is full or broken. Its stream waits for the one, and reports the other.
    }
    return at === end || socket.write(copyOf({ bytes, start: at, end }));
  };
}
