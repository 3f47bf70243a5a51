import type { Bed } from './bed.ts';
import type { Contender } from './contenders.ts';
import { cpuUs, residentMib, statuses, type Statuses, watchCores, withoutStore } from './gauges.ts';
import { LIMIT } from './policies.ts';
import { runWrk, type Traffic } from './wrk.ts';

export type Load = 'many' | 'crowd' | 'steady' | 'flood' | 'light';

export interface Sample {
  requestsPerS: number;
  /** CPU for each request. */
  agentUs: number;
  valkeyUs: number;
  haproxyUs: number;
  /** Shares of all cores' time. */
  idle: number;
  stolen: number;
  p50Ms: number;
  p99Ms: number;
  agentMib: number;
}

export const CLIENTS = 50_000;
export const [CONNECTIONS, CROWD] = [128, 512];

let floods = 0;

function trafficOf(load: Load, seconds: number): Traffic {
  const many = { connections: CONNECTIONS, seconds, clients: CLIENTS, firstClient: 0 };
  if (load === 'crowd') return { ...many, connections: CROWD };
  if (load === 'steady') return { ...many, pauseMs: 25 };
  if (load === 'flood') return { ...many, clients: 1, firstClient: CLIENTS + ++floods };
  return load === 'light' ? { ...many, connections: 1, pauseMs: 2 } : many;
}

/** Gives the figures, or the reason why they do not count. */
export async function measure(
  bed: Bed,
  contender: Contender,
  load: Load,
  seconds: number,
): Promise<Sample | string> {
  const cpu = (): number[] => [
    cpuUs(contender.agent?.pid),
    bed.valkey.nodes.reduce((sum, { pid }) => sum + cpuUs(pid), 0),
    cpuUs(contender.haproxyPid),
  ];
  const [answersBefore, missedBefore] = [await statuses(contender), await withoutStore(contender)];
  const [cpuBefore, coreUse] = [cpu(), watchCores()];
  const wrk = await runWrk(bed, contender, trafficOf(load, seconds));
  const [agentUs = 0, valkeyUs = 0, haproxyUs = 0] = cpu().map(
    (us, n) => (us - cpuBefore[n]!) / wrk.requests,
  );
  const cores = coreUse();
  const answers = since(answersBefore, await statuses(contender));
  const missed = (await withoutStore(contender)) - missedBefore;

  if (wrk.socketErrors > 0) return `${wrk.socketErrors} socket errors`;
  if (answers.failed > 0) return `${answers.failed} requests without a verdict`;
  if (missed !== 0) return `${missed} decisions without the store`;
  if (load === 'flood' && contender.limits) {
    if (answers.admitted !== LIMIT.burst) return `${answers.admitted} admitted in place of ${LIMIT.burst}`;
  } else if (answers.refused > 0) return `${answers.refused} wrongly refused`;

  const { p50Ms, p99Ms } = wrk;
  const agentMib = residentMib(contender.agent?.pid);
  const requestsPerS = wrk.requests / wrk.seconds;
  return { requestsPerS, agentUs, valkeyUs, haproxyUs, ...cores, p50Ms, p99Ms, agentMib };
}

export function since(before: Statuses, after: Statuses): Statuses {
  return {
    admitted: after.admitted - before.admitted,
    refused: after.refused - before.refused,
    failed: after.failed - before.failed,
  };
}
