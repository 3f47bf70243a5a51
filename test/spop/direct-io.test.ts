import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { senderFor, startReading } from '../../src/spop/direct-io.ts';
import { copyOf, spanOf } from '../../src/spop/span.ts';

async function pair() {
  const server = createServer({ pauseOnConnect: true });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = connect({ host: '127.0.0.1', port: (server.address() as any).port, noDelay: true });
  const [[accepted]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
  onTestFinished(() => {
    for (const socket of [client, accepted]) socket.destroy();
    server.close();
  });
  return { client, accepted };
}

function gather(socket: Socket) {
  const chunks: Buffer[] = [];
  socket.on('data', (chunk: Buffer) => chunks.push(chunk)).resume();
  return once(socket, 'end').then(() => Buffer.concat(chunks));
}

test.for(['the handle', 'streams'])(
  'chunks read through %s keep their bytes, whatever their size',
  async (way) => {
    const { client, accepted } = await pair();
    if (way === 'streams') Object.defineProperty(accepted._handle, 'useUserBuffer', { value: undefined });
    const kept = [];
    let onChunk = () => {};
    const socket = startReading(accepted, (chunk) => (kept.push(chunk), onChunk()));
    expect(socket === accepted).toBe(way === 'streams');

    const sent = [1, 128, 129, 4096, 3838, 1, 4097, 3000, 3000, 3000, 200_000].map((size) =>
      randomBytes(size),
    );
    for (const bytes of sent)
      await new Promise<void>((resolve) => ((onChunk = resolve), client.write(bytes)));
    client.end();
    await once(socket, 'close');
    expect(Buffer.concat(kept.map(copyOf)).equals(Buffer.concat(sent))).toBe(true);
  },
);

test('what a full socket cannot take is sent later, in order, though its buffer is used again', async () => {
  const { client, accepted } = await pair();
  const send = senderFor(client);
  const [buffer, sent] = [Buffer.alloc(100_000), []];
  for (let refusals = 0; refusals < 3;) {
    sent.push(Buffer.from(buffer.fill(sent.length).subarray(7, -7)));
    if (!send({ bytes: buffer, start: 7, end: buffer.length - 7 })) refusals++;
  }
  buffer.fill(255);
  client.end();
  expect((await gather(accepted)).equals(Buffer.concat(sent))).toBe(true);
});

test('nothing for a closed socket reaches the one that has its descriptor now', async () => {
  const [closed, heir] = [await pair(), await pair()];
  // Stands for the kernel giving the number to another socket.
  Object.defineProperty((closed.client as any)._handle, 'fd', { value: (heir.client as any)._handle.fd });
  const send = senderFor(closed.client);
  send(spanOf(Buffer.from('open ')));
  await once(closed.client.destroy(), 'close');
  expect(send(spanOf(Buffer.from('closed ')))).toBe(false);
  heir.client.end('own');
  expect(String(await gather(heir.accepted))).toBe('open own');
});
