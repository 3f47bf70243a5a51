import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { Action, Claim } from '../../policy/claim.ts';
import { copyOf, type Span, spanOf } from '../../spop/span.ts';
import { type HostAndPort, parseHostAndPort } from '../address.ts';
import { type Group, packBatch, unpackBatch } from './batch.ts';
import { type Deadline, type OnAnswer, type StoreAnswer, Waiter } from './deadline.ts';
import type { Access } from './lane.ts';
import { isServerError, type Link, messageOf } from './link.ts';
import type { Script } from './script.ts';
import { ShardQueue } from './shard-queue.ts';
import { slotOf } from './slot.ts';
import { Topology } from './topology.ts';

export interface StoreOptions {
  seeds: readonly HostAndPort[];
  access(): Access;
  /** Stands before every bucket's name. */
  keyPrefix: string;
  script: Script;
  processingTimeoutMs: number;
  endOfTurn: (write: () => void) => void;
  onChange(trouble: string | undefined): void;
  onCall(durationMs: number): void;
  /** For each group of requests that an error left undecided. */
  onError(error: string): void;
}

const MAX_REDIRECTIONS = 4;
const SHORTEST_SILENCE_MS = 2000;
/** Servers and firewalls drop idle connections, and the next request would be the one to find out. */
const KEEP_ALIVE_MS = 1000;
const REDIRECTION = /^(MOVED|ASK) \d+ (\S+)/;
/** Errors that asking again, or elsewhere, would not mend; and those from a script that had started. */
const NOT_FOR_RETRY =
  /cluster is down|^(CLUSTERDOWN|MASTERDOWN|LOADING|OOM|BUSY|MISCONF|NO|WRONG)|user_script/;

/** The shared counters, in a standalone Valkey or a cluster. */
export class Store {
  readonly keyPrefix: string;
  readonly #options: StoreOptions;
  readonly #topology: Topology;
  readonly #queues = new WeakMap<Link, ShardQueue>();
  readonly #keepAlive = setInterval(() => this.#useIdleLanes(), KEEP_ALIVE_MS).unref();

  constructor(options: StoreOptions) {
    this.keyPrefix = options.keyPrefix;
    this.#options = options;
    const silenceMs = Math.max(SHORTEST_SILENCE_MS, 2 * options.processingTimeoutMs);
    this.#topology = new Topology({ ...options, silenceMs });
  }

  get trouble(): string | undefined {
    return this.#topology.trouble;
  }

  /** Returns when every shard can be used, or after `timeoutMs`. */
  async connected(timeoutMs: number): Promise<void> {
    const giveUpAtMs = performance.now() + timeoutMs;
    while (this.trouble !== undefined && performance.now() < giveUpAtMs) await sleep(10);
  }

  /** Claims with the same result here can be settled in one atomic step. */
  shardOf({ bucket }: Claim): Link | undefined {
    return this.#topology.owner(slotOf(bucket));
  }

  /** The claims must share a shard. `onAnswer` is called once, by the deadline, and must not throw. */
  ask(action: Action, claims: readonly Claim[], deadline: Deadline, onAnswer: OnAnswer): void {
    const slot = slotOf(claims[0]!.bucket);
    const link = this.#topology.wayTo(slot);
    const queue = link && this.#queueOf(link);
    if (queue === undefined || queue.isStalled(deadline.fromMs - deadline.budgetMs)) {
      this.#topology.doubt();
      return onAnswer('unanswered');
    }
    queue.add(slot, action, claims, new Waiter(deadline, onAnswer));
  }

  /** The same as a promise, which never rejects. */
  settle(action: Action, claims: readonly Claim[], deadline: Deadline): Promise<StoreAnswer> {
    return new Promise((resolve) => this.ask(action, claims, deadline, resolve));
  }

  /** Runs a script on the node that holds `key`, following the cluster's redirections. */
  async runAt(key: string, script: Script, args: (Buffer | string)[]): Promise<unknown> {
    let link = this.#topology.wayTo(slotOf(key));
    if (link === undefined) throw new Error(`Valkey is away: ${this.trouble ?? 'no node serves the slot'}`);
    for (let redirections = 0, isAsking = false; ; redirections++) {
      const client = await link.open();
      try {
        if (!isAsking) return await link.run(script, [key], args);
        // Written in the same turn, so that no other command comes between the two.
        return (
          await Promise.all([client.asking(), client.callBuffer('eval', [script.source, 1, key, ...args])])
        )[1];
      } catch (error) {
        const [, kind, target] = (isServerError(error) && REDIRECTION.exec(error.message)) || [];
        if (target === undefined || redirections === MAX_REDIRECTIONS) throw error;
        const { host, port } = parseHostAndPort(target);
        link = this.#topology.link({ host: host || link.address.host, port });
        isAsking = kind === 'ASK';
      }
    }
  }

  /** A connection to each primary. It fails unless all answer. */
  async primaries(): Promise<Redis[]> {
    if (this.trouble !== undefined) throw new Error(`Valkey is away: ${this.trouble}`);
    return Promise.all(this.#topology.primaries.map((link) => link.open()));
  }

  close(): void {
    clearInterval(this.#keepAlive);
    this.#topology.close();
  }

  #useIdleLanes(): void {
    const sinceMs = performance.now() - KEEP_ALIVE_MS;
    for (const link of this.#topology.primaries) this.#queueOf(link).keepAlive(sinceMs);
  }

  #queueOf(link: Link): ShardQueue {
    let queue = this.#queues.get(link);
    if (queue === undefined) {
      queue = new ShardQueue((groups, done) => this.#call(link, groups, done), this.#options.endOfTurn);
      this.#queues.set(link, queue);
    }
    return queue;
  }

  #call(link: Link, groups: Group[], done: () => void): void {
    if (!link.isOpen) {
      for (const group of groups) this.#onUnread(group, 'the connection has closed');
      return done();
    }
    const startMs = performance.now();
    const pack = (): Span => packBatch(groups, this.keyPrefix);
    link.runBatch(pack, (reply) => {
      done();
      if (!(reply instanceof Error)) {
        if (groups.length > 0) this.#options.onCall(performance.now() - startMs);
        return unpackBatch(reply, groups, this.#onUnread);
      }
      // When the connection failed the script may have run, so it is never sent again.
      for (const group of groups) {
        if (isServerError(reply)) this.#onUnread(group, reply.message);
        else this.#giveUp(group, messageOf(reply));
      }
    });
  }

  /**
   * The server did nothing for this group: its slot has moved or is moving, or the server takes only
   * declared keys. A call that declares its one key gets through all of those.
   */
  readonly #onUnread = (group: Group, error: string): void => {
    if (NOT_FOR_RETRY.test(error)) return this.#giveUp(group, error);
    this.#topology.doubt();
    if (group.claims.length > 1) {
      for (const waiter of group.waiters) waiter.settle('scattered');
      return;
    }
    const giveUp = (cause: unknown): void => this.#giveUp(group, messageOf(cause));
    this.runAt(this.keyPrefix + group.claims[0]!.bucket, this.#options.script, [
      copyOf(packBatch([group], this.keyPrefix)),
    ])
      .then((reply) => unpackBatch(spanOf(reply as Buffer), [group], (_, cause) => giveUp(cause)))
      .catch(giveUp);
  };

  #giveUp(group: Group, error: string): void {
    this.#options.onError(error);
    this.#topology.doubt();
    for (const waiter of group.waiters) waiter.settle('unanswered');
  }
}
