import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { Backlog } from './backlog.ts';
import { type Agreement, encodeDisconnect, encodeFields, negotiate, readDisconnect } from './control.ts';
import { type Send, senderFor, startReading } from './direct-io.ts';
import type { Dispatcher } from './dispatcher.ts';
import { protocolError, SpopError } from './errors.ts';
import { Reassembler } from './fragments.ts';
import { type Frame, FrameSplitter } from './frames.ts';
import type { Exchange } from './job.ts';
import type { Settings } from './options.ts';
import { FLAG, FRAME, STATUS, VERSION } from './protocol.ts';
import { type Span, spanOf } from './span.ts';
import { uint32 } from './values.ts';
import { Writer } from './writer.ts';

/** What a connection needs of its server. */
export interface Host {
  readonly settings: Settings;
  readonly dispatcher: Dispatcher;
  readonly connections: ReadonlySet<Connection>;
  isHealthy(): boolean;
  flushSoon(connection: Connection): void;
}

/** How long a peer has to read our last frame and hang up. */
const LINGER_MS = 1000;

/** Shared, because HAProxy opens a connection for each request in flight when it is cold. */
const writer = new Writer();

/** One connection from HAProxy: its handshake, its frames in and its ACKs out. */
export class Connection {
  readonly #socket: Socket;
  readonly #send: Send;
  readonly #host: Host;
  readonly #splitter = new FrameSplitter((frame) => this.#onFrame(frame));
  #agreement: Agreement | undefined;
  #reassembler: Reassembler | undefined;
  readonly #outbox = new Backlog<Exchange>();
  #readAtMs = 0;
  #isOpen = true;
  /** Bounds the wait for HELLO, and later for the peer to hang up. */
  #timer: NodeJS.Timeout;

  constructor(accepted: Socket, host: Host) {
    const socket = startReading(accepted, (chunk) => this.#onData(chunk));
    this.#socket = socket;
    this.#send = senderFor(socket);
    this.#host = host;
    this.#timer = setTimeout(() => this.close(STATUS.timeout, 'no HELLO came'), host.settings.helloTimeoutMs);
    socket.on('drain', () => socket.resume());
    // From 3.1 a reset is HAProxy's ordinary way to hang up, and `close` follows any error.
    socket.on('error', () => {});
    socket.on('close', () => {
      this.#isOpen = false;
      clearTimeout(this.#timer);
    });
  }

  acknowledge(exchange: Exchange): void {
    if (this.#outbox.add(exchange)) this.#host.flushSoon(this);
  }

  /** Sends every waiting ACK in one write: system calls cost far more than encoding does. */
  flush(): void {
    for (let exchange; (exchange = this.#outbox.take());) this.#encodeAck(exchange);
    if (writer.length === 0) return;
    const acks = writer.lend();
    const carrier = this.#socket.writable ? this : this.#sibling();
    // A peer that does not read its answers is not read from either.
    if (carrier && !carrier.#send(acks)) carrier.#socket.pause();
  }

  close(status: number, reason: string): void {
    this.#end(encodeDisconnect(FRAME.agentDisconnect, status, reason));
  }

  destroy(): void {
    this.#socket.destroy();
  }

  #end(lastFrame: Buffer): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    this.flush();
    this.#socket.end(lastFrame);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.destroy(), LINGER_MS);
  }

  #onData(chunk: Span): void {
    if (!this.#isOpen) return;
    this.#readAtMs = performance.now();
    try {
      this.#splitter.push(chunk);
    } catch (error) {
      const known = error instanceof SpopError ? error : undefined;
      this.close(known?.status ?? STATUS.unknown, known?.message ?? 'the agent failed');
      this.#host.settings.onError(error);
    }
  }

  #onFrame(frame: Frame): void {
    if (!this.#isOpen) return;
    if (frame.type === FRAME.haproxyDisconnect) return this.#onDisconnect(frame);
    if (!this.#agreement) return this.#onHello(frame);
    if (frame.type === FRAME.notify || frame.type === FRAME.fragment) return this.#onNotify(frame);
    throw protocolError(`a frame of type ${frame.type} has no place after HELLO`);
  }

  #onHello(frame: Frame): void {
    if (frame.type !== FRAME.haproxyHello) throw protocolError('the first frame must be HELLO');
    const { settings } = this.#host;
    const agreement = negotiate(frame, settings);
    const hello = encodeFields(FRAME.agentHello, {
      version: VERSION,
      'max-frame-size': uint32(agreement.maxFrameBytes),
      capabilities: agreement.capabilities.join(','),
    });
    if (agreement.isHealthCheck) {
      return this.#host.isHealthy() ? this.#end(hello) : this.close(STATUS.unknown, 'the agent is not ready');
    }
    clearTimeout(this.#timer);
    this.#agreement = agreement;
    this.#splitter.maxFrameBytes = agreement.maxFrameBytes;
    if (settings.fragmentation) this.#reassembler = new Reassembler(settings.maxFragmentedBytes);
    // One write: HAProxy before 3.2.24 resets the connection on a HELLO that comes in pieces.
    this.#send(spanOf(hello));
  }

  #onNotify(frame: Frame): void {
    if (!this.#reassembler && (frame.type === FRAME.fragment || !(frame.flags & FLAG.fin))) {
      throw protocolError('fragmentation is off', STATUS.fragmentationUnsupported);
    }
    const payload = this.#reassembler ? this.#reassembler.add(frame) : frame;
    if (!payload) return;
    this.#host.dispatcher.dispatch(this, frame, payload, this.#readAtMs);
  }

  #onDisconnect(frame: Frame): void {
    const { status, reason } = readDisconnect(frame);
    this.close(STATUS.normal, 'normal');
    // Up to 3.0, HAProxy gives "timeout" when it closes an idle connection.
    if (status === STATUS.normal || status === STATUS.timeout) return;
    const text = `HAProxy disconnected with status ${status}: ${JSON.stringify(reason)}`;
    this.#host.settings.onError(new SpopError('SPOP_DISCONNECTED', text, { status }));
  }

  #encodeAck(exchange: Exchange): void {
    const { maxFrameBytes } = this.#splitter;
    if (encodeAck(exchange, maxFrameBytes)) return;
    this.#host.dispatcher.shrink(exchange, maxFrameBytes);
    if (!encodeAck(exchange, maxFrameBytes)) encodeAck({ ...exchange, jobs: [] }, maxFrameBytes);
  }

  /** With the `async` capability, any connection of the same engine may carry an ACK. */
  #sibling(): Connection | undefined {
    const engineId = this.#asyncEngineId();
    if (engineId === undefined) return undefined;
    for (const other of this.#host.connections) {
      if (other.#socket.writable && other.#asyncEngineId() === engineId) return other;
    }
    return undefined;
  }

  #asyncEngineId(): string | undefined {
    return this.#agreement?.capabilities.includes('async') ? this.#agreement.engineId : undefined;
  }
}

/** Writes nothing, and returns false, if the frame would be too large. */
function encodeAck(exchange: Exchange, maxFrameBytes: number): boolean {
  const start = writer.beginFrame(FRAME.ack, exchange.streamId, exchange.frameId);
  for (const job of exchange.jobs) job.writeActions(writer);
  if (writer.endFrame(start) <= maxFrameBytes) return true;
  writer.length = start;
  return false;
}
