/**
 * The script's argument and its answer. One packed string costs both sides less than many arguments.
 *
 * The argument is a row of runs. A run is groups that differ only in their keys, as most of a call's do:
 * its head, the terms of each claim, and then every key. Lua takes longer to read terms than to apply them.
 */
import { Buffer } from 'node:buffer';
import type { Action, Claim, Outcome } from '../../policy/claim.ts';
import { minus, type Standing } from '../../policy/gcra.ts';
import { copyAscii, type Span } from '../../spop/span.ts';
import type { Waiter } from './deadline.ts';

/** Requests that make the very same claims. The script reads and writes their buckets once. */
export interface Group {
  readonly action: Action;
  readonly claims: readonly Claim[];
  /** In the order in which they are admitted. */
  waiters: Waiter[];
}

const ACTION_CODES: Record<Action, number> = { charge: 0, refuse: 1, refund: 2, peek: 3 };
export const RUN_BYTES = 9;
export const TERMS_BYTES = 60;

/** Used again for each batch. A DataView too, because the compiler makes each of its writes one instruction. */
let bytes = Buffer.alloc(16 * 1024);
let packed = new DataView(bytes.buffer);

export function haveSameTariffs(a: readonly Claim[], b: readonly Claim[]): boolean {
  if (a.length !== b.length) return false;
  for (let index = 0; index < a.length; index++) if (a[index]!.tariff !== b[index]!.tariff) return false;
  return true;
}

/** The bytes are lent, until the next batch. */
export function packBatch(groups: readonly Group[], keyPrefix: string): Span {
  makeRoom(groups, keyPrefix);
  let at = 0;
  for (let first = 0, end = 1; first < groups.length; first = end++) {
    const { action, claims, waiters } = groups[first]!;
    while (end < groups.length && differOnlyInKeys(groups[first]!, groups[end]!)) end++;
    packed.setUint8(at, ACTION_CODES[action]);
    packed.setUint32(at + 1, waiters.length, true);
    packed.setUint16(at + 5, end - first, true);
    packed.setUint16(at + 7, claims.length, true);
    at += RUN_BYTES;
    for (const claim of claims) at = packTerms(claim, at);
    for (let index = first; index < end; index++) {
      for (const { bucket } of groups[index]!.claims) {
        packed.setUint16(at, keyPrefix.length + bucket.length, true);
        at = copyAscii(bytes, copyAscii(bytes, at + 2, keyPrefix), bucket);
      }
    }
  }
  return { bytes, start: 0, end: at };
}

function makeRoom(groups: readonly Group[], keyPrefix: string): void {
  let most = groups.length * RUN_BYTES;
  for (const { claims } of groups) {
    for (const { bucket } of claims) most += TERMS_BYTES + 2 + keyPrefix.length + bucket.length;
  }
  if (most <= bytes.length) return;
  bytes = Buffer.alloc(2 * most);
  packed = new DataView(bytes.buffer);
}

/** Each refund has terms of its own. */
function differOnlyInKeys(a: Group, b: Group): boolean {
  const isSameRequest = a.action === b.action && a.waiters.length === b.waiters.length;
  return isSameRequest && a.action !== 'refund' && haveSameTariffs(a.claims, b.claims);
}

function packTerms({ tariff, fullAt }: Claim, at: number): number {
  const { step, ban } = tariff;
  const slack = fullAt ?? tariff.slack;
  packed.setFloat64(at, tariff.periodUs, true);
  packed.setUint32(at + 8, tariff.tokens, true);
  packed.setFloat64(at + 12, slack.us, true);
  packed.setUint32(at + 20, slack.ticks, true);
  packed.setFloat64(at + 24, step.us, true);
  packed.setUint32(at + 32, step.ticks, true);
  packed.setUint32(at + 36, ban?.after ?? 0, true);
  packed.setFloat64(at + 40, ban?.withinUs ?? 0, true);
  packed.setFloat64(at + 48, ban?.durationUs ?? 0, true);
  packed.setUint32(at + 56, tariff.burst, true);
  return at + TERMS_BYTES;
}

/** Gives each waiter its own outcome, and hands back each group that the script could not read. */
export function unpackBatch(
  { bytes: reply, start }: Span,
  groups: readonly Group[],
  onUnread: (group: Group, error: string) => void,
): void {
  const nowUs = reply.readDoubleLE(start);
  let errorAt = start + 8 * reply.readDoubleLE(start + 8);
  let at = start + 16;
  for (const group of groups) {
    const admitted = reply.readDoubleLE(at);
    at += 8;
    if (admitted < 0) {
      onUnread(group, reply.toString('utf8', errorAt, (errorAt -= admitted)));
      continue;
    }
    const standings = group.claims.map(({ tariff }): Standing => {
      const debt = { us: reply.readDoubleLE(at), ticks: reply.readDoubleLE(at + 8) };
      const bannedUs = tariff.ban ? reply.readDoubleLE(at + 16) : 0;
      at += tariff.ban ? 24 : 16;
      return { debt, bannedUs };
    });
    answer(group, admitted, standings, nowUs);
  }
}

/** `last` is how the whole group left its buckets. Each request is told how it left them itself. */
function answer({ claims, waiters }: Group, admitted: number, last: Standing[], nowUs: number): void {
  if (waiters.length === 1) return waiters[0]!.settle({ admitted: admitted === 1, nowUs, standings: last });
  const refusal: Outcome = { admitted: false, nowUs, standings: last };
  const outcomes = waiters.map(() => refusal);
  let standings = last.map(({ debt }): Standing => ({ debt, bannedUs: 0 }));
  for (let index = admitted - 1; index >= 0; index--) {
    outcomes[index] = { admitted: true, nowUs, standings };
    standings = uncharged(standings, claims);
  }
  waiters.forEach((waiter, index) => waiter.settle(outcomes[index]!));
}

function uncharged(standings: readonly Standing[], claims: readonly Claim[]): Standing[] {
  return claims.map(({ tariff }, index) => ({
    debt: minus(standings[index]!.debt, tariff.step, tariff),
    bannedUs: 0,
  }));
}
