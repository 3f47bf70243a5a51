import { connect, type Socket } from 'node:net';
import { encodeDisconnect, encodeFields, readDisconnect, readFields, splitList } from './control.ts';
import { DEFAULT_HOST, type Endpoint } from './endpoint.ts';
import { protocolError, SpopError } from './errors.ts';
import { type Frame, FrameSplitter } from './frames.ts';
import { ACTION, DEFAULT_FRAME_BYTES, FRAME, SCOPES, STATUS, VERSION } from './protocol.ts';
import { spanOf } from './span.ts';
import { assertSendable, badValue, type Sendable, uint32, type Value } from './values.ts';
import type { VariableName } from './variables.ts';
import { Writer } from './writer.ts';

/** By name, or as a list of pairs where names repeat or are `''`. */
export type Arguments = Readonly<Record<string, Sendable>> | readonly (readonly [string, Sendable])[];

/** What the agent set. A variable that it unset is `null`. */
export type Variables = Partial<Record<VariableName, Value>>;

export interface ClientOptions {
  /** How long to wait for each answer. 5000. */
  timeoutMs?: number;
  /** The frame size to offer. 16,380, as HAProxy does. */
  maxFrameBytes?: number;
}

/** HELLO and DISCONNECT belong to no stream. */
const CONTROL_STREAM = 0;
const MAX_ARGUMENTS = 255;

/** Plays HAProxy's part, so that a handler can be tested without it. Calls may overlap. */
export class SpopClient {
  /** What the agent announced. */
  capabilities: readonly string[] = [];
  readonly #socket: Socket;
  readonly #timeoutMs: number;
  readonly #splitter = new FrameSplitter((frame) => this.#onFrame(frame));
  readonly #waiting = new Map<number, (answer: Frame | Error) => void>();
  #lastStreamId = CONTROL_STREAM;
  #failure: Error | undefined;

  static async connect(endpoint: Endpoint, options: ClientOptions = {}): Promise<SpopClient> {
    const client = new SpopClient(endpoint, options);
    await client.#greet(options, { capabilities: 'pipelining' });
    return client;
  }

  /** Does what `option spop-check` does. */
  static async isHealthy(endpoint: Endpoint, options: ClientOptions = {}): Promise<boolean> {
    const client = new SpopClient(endpoint, options);
    try {
      await client.#greet(options, { capabilities: '', healthcheck: true });
      return true;
    } catch {
      return false;
    } finally {
      client.#socket.destroy();
    }
  }

  private constructor(endpoint: Endpoint, options: ClientOptions) {
    this.#timeoutMs = options.timeoutMs ?? 5000;
    this.#socket =
      'path' in endpoint ? connect(endpoint.path) : connect(endpoint.port, endpoint.host ?? DEFAULT_HOST);
    this.#socket.setNoDelay(true);
    this.#socket.on('error', (error) => this.#fail(error));
    this.#socket.on('close', () => this.#fail(disconnected(STATUS.io, 'the connection closed')));
    this.#socket.on('data', (chunk: Buffer) => {
      try {
        this.#splitter.push(spanOf(chunk));
      } catch (error) {
        this.#fail(error as Error);
      }
    });
  }

  send(name: string, args: Arguments = {}): Promise<Variables> {
    return this.sendAll([{ name, args }]);
  }

  /** Sends several messages in one frame, as a group does. */
  async sendAll(messages: readonly { name: string; args?: Arguments }[]): Promise<Variables> {
    const streamId = ++this.#lastStreamId;
    const writer = new Writer();
    const start = writer.beginFrame(FRAME.notify, streamId, 1);
    for (const { name, args = {} } of messages) writeMessage(writer, name, args);
    if (writer.endFrame(start) > this.#splitter.maxFrameBytes) {
      throw badValue(`the arguments do not fit in a frame of ${this.#splitter.maxFrameBytes} bytes`);
    }
    return readActions(await this.#ask(streamId, writer.take()));
  }

  /** Calls that still wait are rejected. */
  async close(): Promise<void> {
    const goodbye = encodeDisconnect(FRAME.haproxyDisconnect, STATUS.normal, 'normal');
    // The agent's own DISCONNECT is the answer, and it arrives as a failure.
    await this.#ask(CONTROL_STREAM, goodbye).catch(() => {});
    this.#socket.destroy();
  }

  async #greet(options: ClientOptions, fields: Record<string, Sendable>): Promise<void> {
    const hello = encodeFields(FRAME.haproxyHello, {
      'supported-versions': VERSION,
      'max-frame-size': uint32(options.maxFrameBytes ?? DEFAULT_FRAME_BYTES),
      ...fields,
    });
    try {
      const answer = readFields(await this.#ask(CONTROL_STREAM, hello));
      this.#splitter.maxFrameBytes = Number(answer.get('max-frame-size'));
      this.capabilities = splitList(String(answer.get('capabilities') ?? ''));
    } catch (error) {
      this.#socket.destroy();
      throw error;
    }
  }

  #ask(streamId: number, frame: Buffer): Promise<Frame> {
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => {
      const settle = (answer: Frame | Error): void => {
        clearTimeout(timer);
        this.#waiting.delete(streamId);
        if (answer instanceof Error) reject(answer);
        else resolve(answer);
      };
      const timer = setTimeout(
        () => settle(new SpopError('SPOP_TIMEOUT', `the agent did not answer in ${this.#timeoutMs} ms`)),
        this.#timeoutMs,
      );
      this.#waiting.set(streamId, settle);
      this.#socket.write(frame);
    });
  }

  #onFrame(frame: Frame): void {
    if (frame.type === FRAME.agentDisconnect) {
      const { status, reason } = readDisconnect(frame);
      throw disconnected(status, reason);
    }
    if (frame.type !== (frame.streamId === CONTROL_STREAM ? FRAME.agentHello : FRAME.ack)) {
      throw protocolError(`the agent sent a frame of type ${frame.type}`);
    }
    this.#waiting.get(frame.streamId)?.(frame);
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    this.#socket.destroy();
    for (const settle of this.#waiting.values()) settle(this.#failure);
  }
}

function disconnected(status: number, reason: string): SpopError {
  return new SpopError('SPOP_DISCONNECTED', `disconnected with status ${status}: ${reason}`, { status });
}

function writeMessage(writer: Writer, name: string, args: Arguments): void {
  const pairs = (Array.isArray(args) ? args : Object.entries(args)) as [string, Sendable][];
  if (pairs.length > MAX_ARGUMENTS) throw badValue(`a message holds at most ${MAX_ARGUMENTS} arguments`);
  writer.text(name);
  writer.byte(pairs.length);
  for (const [key, value] of pairs) {
    assertSendable(value);
    writer.text(key);
    writer.value(value);
  }
}

function readActions(ack: Frame): Variables {
  const variables: Variables = {};
  while (!ack.done) {
    const action = ack.byte();
    ack.skip(1);
    const scope = SCOPES[ack.byte()];
    if (!scope || (action !== ACTION.set && action !== ACTION.unset))
      throw protocolError('an action is malformed');
    variables[`${scope}.${ack.text()}`] = action === ACTION.set ? ack.value() : null;
  }
  return variables;
}
