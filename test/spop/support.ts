// A peer that sends any bytes it is told to, and real HAProxy on files of a test's own.
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { Child } from '../../src/dev/child.ts';
import { encodeFields, readDisconnect } from '../../src/spop/control.ts';
import { type Frame, FrameSplitter } from '../../src/spop/frames.ts';
import { spanOf } from '../../src/spop/span.ts';
import { type ServerOptions, SpopClient, SpopServer } from '../../src/spop/index.ts';
import { FLAG, FRAME } from '../../src/spop/protocol.ts';
import { Writer } from '../../src/spop/writer.ts';
import { haproxyBin, type HaproxyVersion } from '../support/programs.ts';

export const hex = (text: string) => Buffer.from(text, 'hex');

/** Frames as HAProxy sent them. */
export const CAPTURED = {
  healthCheck: hex(
    '0000004e0100000001000012737570706f727465642d76657273696f6e730803322e300e6d61782d6672616d652d73697a6503fcf0060c6361706162696c697469657308000b6865616c7468636865636b11',
  ),
  hello26: hex(
    '000000810100000001000012737570706f727465642d76657273696f6e730803322e300e6d61782d6672616d652d73697a6503fcf0060c6361706162696c69746965730810706970656c696e696e672c6173796e6309656e67696e652d6964082439333136313335652d303439652d346331312d393234322d383464393065313766376238',
  ),
  hello32: hex(
    '0000007b0100000001000012737570706f727465642d76657273696f6e730803322e300e6d61782d6672616d652d73697a6503fcf0060c6361706162696c6974696573080a706970656c696e696e6709656e67696e652d6964082432613736323234382d333236302d343034612d613263352d306234663331643438623538',
  ),
  notify: hex(
    '0000007f03000000010101016d0e016104ef016204f000016304ff7f016404f08000016504fff0fefefefefefefe0e017411016601016e00026970067f0000010276360720010db8000000000000000000000001016d08034745540008022f780362696e090200ff0168091704686f7374016804782d7570013104782d757001320000',
  ),
  disconnect: hex('00000025020000000100000b7374617475732d636f64650300076d65737361676508066e6f726d616c'),
};

export function hello(changes = {}) {
  const fields = { 'supported-versions': '2.0', 'max-frame-size': 16_380, capabilities: '', ...changes };
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  return encodeFields(FRAME.haproxyHello, Object.fromEntries(given));
}

export function frame(type: number, payload: Buffer, { streamId = 1, frameId = 1, flags = +FLAG.fin } = {}) {
  const writer = new Writer();
  const start = writer.beginFrame(type, streamId, frameId, flags);
  writer.raw(payload);
  writer.endFrame(start);
  return writer.take();
}

/** The message `m`, with no arguments. */
export const notify = (ids = {}) => frame(FRAME.notify, hex('016d00'), ids);

/** A server that lasts as long as the test, and keeps what it reports. */
export async function serve(options: ServerOptions = {}) {
  const errors: any[] = [];
  const server = new SpopServer({ deadlineMs: 30_000, onError: (error) => errors.push(error), ...options });
  onTestFinished(() => server.destroy());
  const endpoint = await server.listen({ port: 0 });
  return {
    server,
    endpoint,
    errors,
    client: () => SpopClient.connect(endpoint, { timeoutMs: 30_000 }),
    peer: (...bytes: Buffer[]) => rawPeer(endpoint.port, bytes),
  };
}

function rawPeer(port: number, bytes: Buffer[]) {
  const socket = connect(port, '127.0.0.1');
  onTestFinished(() => void socket.destroy());
  const frames: Frame[] = [];
  const chunks: Buffer[] = [];
  const splitter = new FrameSplitter((received) => frames.push(received));
  socket.on('data', (chunk: Buffer) => (chunks.push(chunk), splitter.push(spanOf(chunk))));
  socket.on('error', () => {});
  socket.write(Buffer.concat(bytes));
  const closed = new Promise((resolve) => socket.on('close', resolve));
  return {
    socket,
    frames,
    chunks,
    closed,
    received: async (count: number) => {
      while (frames.length < count) await once(socket, 'data');
      return frames;
    },
    /** The status of the DISCONNECT that the server closed with. */
    async status() {
      await closed;
      expect(frames.at(-1)?.type).toBe(FRAME.agentDisconnect);
      return readDisconnect(frames.at(-1)).status;
    },
  };
}

/** Runs until the test ends. The word `spoe.conf` in `config` stands for the file that holds `spoe`. */
export async function runHaproxy(version: HaproxyVersion, config: string, spoe: string) {
  const folder = mkdtempSync(join(tmpdir(), 'spop-'));
  writeFileSync(join(folder, 'spoe.conf'), spoe);
  writeFileSync(join(folder, 'haproxy.cfg'), config.replaceAll('spoe.conf', join(folder, 'spoe.conf')));
  const args = ['-W', '-db', '-n', '500', '-f', join(folder, 'haproxy.cfg')];
  const child = new Child('HAProxy', haproxyBin(version), args);
  onTestFinished(async () => {
    child.kill();
    await child.ended;
    rmSync(folder, { recursive: true });
  });
  await child.expect((line) => line.includes('Loading success') || undefined);
  return child;
}
