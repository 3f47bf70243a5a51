import fc from 'fast-check';
import ipaddr from 'ipaddr.js';
import { describe, expect, test } from 'vitest';
import { negotiate, readDisconnect } from '../../src/spop/control.ts';
import { type Frame, FrameSplitter } from '../../src/spop/frames.ts';
import { spanOf } from '../../src/spop/span.ts';
import {
  encodeHeaders,
  HeaderBlock,
  int32,
  ip,
  rawString,
  SpopError,
  uint32,
  uint64,
} from '../../src/spop/index.ts';
import { Message } from '../../src/spop/message.ts';
import { Reader } from '../../src/spop/reader.ts';
import { Writer } from '../../src/spop/writer.ts';
import { CAPTURED, hex } from './support.ts';

const seeded = { seed: 20_261_221, numRuns: 500 };

function split(chunks: Buffer[]): Frame[] {
  const frames: Frame[] = [];
  const splitter = new FrameSplitter((frame) => frames.push(frame));
  for (const chunk of chunks) splitter.push(spanOf(chunk));
  return frames;
}

function capturedMessage() {
  const [frame] = split([CAPTURED.notify]);
  return new Message(frame.text(), frame, 0);
}

function messageOf(pairs) {
  const writer = new Writer();
  writer.byte(pairs.length);
  for (const [name, value] of pairs) {
    writer.text(name);
    writer.value(value);
  }
  return new Message('m', new Reader(writer.take()), 0);
}

const narrowed = (value: bigint) => (Number.isSafeInteger(Number(value)) ? Number(value) : value);

describe('what HAProxy sent', () => {
  test.each([
    [239n, 'ef'],
    [240n, 'f000'],
    [2287n, 'ff7f'],
    [2288n, 'f08000'],
    [16_380n, 'fcf006'],
    [264_431n, 'ffff7f'],
    [264_432n, 'f0808000'],
    [33_818_863n, 'ffffff7f'],
    [33_818_864n, 'f080808000'],
    [2n ** 31n - 1n, 'fff0fefe3e'],
    [2n ** 32n - 1n, 'fff0fefe7e'],
    [4_328_786_159n, 'ffffffff7f'],
    [4_328_786_160n, 'f08080808000'],
    [2n ** 53n - 1n, 'fff0fefefefefe7e'],
    [2n ** 63n - 1n, 'fff0fefefefefefefe06'],
    [-1n, 'fff0fefefefefefefe0e'],
    [-240n, 'f0e2fefefefefefefe0e'],
    [-(2n ** 63n), 'f0f1fefefefefefefe06'],
  ])('the integer %s is %s', (value, bytes) => {
    expect(new Reader(hex(`04${bytes}`)).value()).toBe(narrowed(value));
    for (const form of [value, narrowed(value)]) {
      const writer = new Writer();
      writer.varint(form);
      expect(writer.take().toString('hex')).toBe(bytes);
    }
  });

  test('HELLO and DISCONNECT', () => {
    const ours = { maxFrameBytes: 1 << 20, capabilities: ['pipelining', 'async'] as const };
    const [check, old, recent, goodbye] = split([
      CAPTURED.healthCheck,
      CAPTURED.hello26,
      CAPTURED.hello32,
      CAPTURED.disconnect,
    ]);
    expect(negotiate(check, ours)).toEqual({ maxFrameBytes: 16_380, capabilities: [], isHealthCheck: true });
    expect(negotiate(old, ours)).toEqual({
      maxFrameBytes: 16_380,
      capabilities: ['pipelining', 'async'],
      engineId: '9316135e-049e-4c11-9242-84d90e17f7b8',
      isHealthCheck: false,
    });
    expect(negotiate(recent, ours).capabilities).toEqual(['pipelining']);
    expect(readDisconnect(goodbye)).toEqual({ status: 0, reason: 'normal' });
  });

  test('NOTIFY', () => {
    const message = capturedMessage();
    expect(message.name).toBe('m');
    expect([...message].slice(0, -1)).toEqual([
      ['a', 239],
      ['b', 240],
      ['c', 2287],
      ['d', 2288],
      ['e', -1],
      ['t', true],
      ['f', false],
      ['n', null],
      ['ip', '127.0.0.1'],
      ['v6', '2001:db8::1'],
      ['m', 'GET'],
      ['', '/x'],
      ['bin', hex('00ff')],
    ]);
    expect([...message.headers('h')]).toEqual([
      ['host', 'h'],
      ['x-up', '1'],
      ['x-up', '2'],
    ]);
  });

  test('reads the same when split at any byte, and byte by byte', () => {
    const stream = Buffer.concat(Object.values(CAPTURED));
    const read = (chunks) =>
      split(chunks).map(
        (frame) =>
          `${frame.type} ${frame.flags} ${frame.streamId} ${frame.frameId} ${frame.buffer.toString('hex', frame.offset, frame.end)}`,
      );
    const whole = read([stream]);
    expect(whole).toHaveLength(5);
    for (let at = 0; at <= stream.length; at++) {
      expect(read([stream.subarray(0, at), stream.subarray(at)])).toEqual(whole);
    }
    expect(read([...stream].map((byte) => Buffer.of(byte)))).toEqual(whole);
  });
});

describe('values', () => {
  const bytes = fc.uint8Array({ maxLength: 400, size: 'max' }).map((array) => Buffer.from(array));
  const anyValue = fc.oneof(
    fc.constant({ sent: null, read: null, type: 'null' }),
    fc.boolean().map((sent) => ({ sent, read: sent, type: 'boolean' })),
    fc.integer().map((n) => ({ sent: int32(n), read: n, type: 'int32' })),
    fc.integer({ min: 0, max: 2 ** 32 - 1 }).map((n) => ({ sent: uint32(n), read: n, type: 'uint32' })),
    fc.maxSafeInteger().map((sent) => ({ sent, read: sent, type: 'int64' })),
    fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map((sent) => ({ sent, read: narrowed(sent), type: 'int64' })),
    fc.bigInt(2n ** 63n, 2n ** 64n - 1n).map((sent) => ({ sent, read: sent, type: 'uint64' })),
    fc.bigInt(0n, 2n ** 64n - 1n).map((n) => ({ sent: uint64(n), read: narrowed(n), type: 'uint64' })),
    fc.ipV4().map((text) => ({ sent: ip(text), read: text, type: 'ipv4' })),
    fc
      .array(fc.oneof(fc.constant(0), fc.integer({ min: 0, max: 0xfffe })), { minLength: 8, maxLength: 8 })
      .map((groups) => new ipaddr.IPv6(groups))
      .map((address) => ({
        sent: ip(address.toFixedLengthString()),
        read: address.toRFC5952String(),
        type: 'ipv6',
      })),
    fc.string({ unit: 'binary' }).map((sent) => ({ sent, read: sent, type: 'string' })),
    bytes.map((sent) => ({ sent, read: sent, type: 'binary' })),
  );
  const anyArguments = fc.array(fc.tuple(fc.string({ unit: 'binary', maxLength: 2 }), anyValue));

  test('all ten types survive a round trip, by name and by position, in any order', () => {
    const property = fc.property(anyArguments, fc.array(fc.nat(12)), (args, positions) => {
      const message = messageOf(args.map(([name, { sent }]) => [name, sent]));
      expect([...message]).toEqual(args.map(([name, { read }]) => [name, read]));
      for (const position of positions) {
        const [name, value] = args[position] ?? ['absent'];
        // An accessor that finds another type must not lose its place.
        for (const accessor of ['boolean', 'bigint', 'address', 'latin1', 'bytes', 'headers']) {
          message[accessor](position);
          expect(message.get(position + 1)).toEqual(args[position + 1]?.[1].read);
        }
        expect([message.type(position), message.get(position)]).toEqual([value?.type, value?.read]);
        expect(message.get(name)).toEqual(args.find(([other]) => other === name)?.[1].read);
      }
    });
    fc.assert(property, { ...seeded, numRuns: 200 });
  });

  test('typed accessors give their own type or nothing', () => {
    const message = capturedMessage();
    expect([message.number('e'), message.bigint('a'), message.boolean('f')]).toEqual([-1, 239n, false]);
    expect([message.address('v6'), message.string(11), message.bytes('ip')]).toEqual([
      '2001:db8::1',
      '/x',
      hex('7f000001'),
    ]);
    expect([message.number('m'), message.address('m'), message.string('ip'), message.bytes('n')]).toEqual(
      Array(4).fill(undefined),
    );
    expect([message.get('n'), message.get('absent'), message.get(14), message.get(-1)]).toEqual([
      null,
      undefined,
      undefined,
      undefined,
    ]);
    expect(messageOf([['big', 2n ** 53n]]).number('big')).toBeUndefined();
    expect(messageOf([['raw', rawString(hex('ff00e9'))]]).latin1('raw')).toBe('\xff\0\xe9');
    expect(messageOf([['mapped', ip('::FFFF:c000:201')]]).address(0)).toBe('::ffff:192.0.2.1');
  });

  test('random bytes give values or a protocol error, and never reach past the frame', () => {
    const property = fc.property(fc.uint8Array({ max: 12, maxLength: 20 }), fc.uint8Array(), (head, tail) => {
      const payload = Buffer.concat([head, tail]);
      const read = (buffer) => {
        try {
          return [...new Message('m', new Reader(buffer, 0, payload.length), 0)];
        } catch (error) {
          expect(error).toBeInstanceOf(SpopError);
          return error.status;
        }
      };
      expect(read(Buffer.concat([payload, Buffer.alloc(300)]))).toEqual(read(payload));
    });
    fc.assert(property, seeded);
  });
});

test('a header block keeps empty values, repeats and bytes', () => {
  const headers = new HeaderBlock(
    encodeHeaders({ Empty: '', 'X-A': ['1', '\xe9'], 'x-long': 'v'.repeat(3000), z: 'end' }),
  );
  expect([headers.get('empty'), headers.get('x-a'), headers.get('z'), headers.get('x')]).toEqual([
    '',
    '1',
    'end',
    undefined,
  ]);
  expect(headers.getAll('x-a')).toEqual(['1', '\xe9']);
  expect([headers.has('empty'), headers.has(''), headers.has('end')]).toEqual([true, false, false]);
});
