/** Readings of the running programs. */
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Contender } from './contenders.ts';

export interface Statuses {
  admitted: number;
  refused: number;
  failed: number;
}

/** Of all its threads, user and system. */
export function cpuUs(pid: number | undefined): number {
  if (pid === undefined) return 0;
  const ns = (task: string): number =>
    parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'utf8'), 10);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, task) => sum + ns(task) / 1000, 0);
}

/** Gives the reader of how much time, from now on, the cores idle or lose to other virtual machines. */
export function watchCores(): () => { idle: number; stolen: number } {
  const read = (): number[] => readFileSync('/proc/stat', 'utf8').split(/\s+/, 9).slice(1).map(Number);
  const before = read();
  return () => {
    const ticks = read().map((count, n) => count - before[n]!);
    const total = ticks.reduce((a, b) => a + b);
    return { idle: ticks[3]! / total, stolen: ticks[7]! / total };
  };
}

export function residentMib(pid: number | undefined, field: 'VmRSS' | 'VmHWM' | 'RssAnon' = 'VmRSS'): number {
  if (pid === undefined) return 0;
  return (
    Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024
  );
}

/** What HAProxy has answered so far, once no client is connected. */
export async function statuses({ bind }: Contender): Promise<Statuses> {
  for (;;) {
    const rows = (await (await fetch(`http://${bind.stats}/stats;csv`)).text())
      .split('\n')
      .map((row) => row.split(','));
    const traffic = rows.find(([proxy]) => proxy === 'spoe_traffic');
    const column = (name: string): number => Number(traffic?.[rows[0]?.indexOf(name) ?? -1]);
    if (!(column('scur') > 0)) {
      // A connection that wrk closes unused counts as a 400, and as a request error.
      const refused = column('hrsp_4xx') - column('ereq');
      return { admitted: column('hrsp_2xx'), refused, failed: column('hrsp_5xx') };
    }
    await sleep(10);
  }
}

/** A metric of our agent, without labels. Other contenders count as 0. */
export async function agentMetric({ agent }: Contender, name: string): Promise<number> {
  if (agent?.admin === undefined) return 0;
  const text = await (await fetch(`http://${agent.admin}/metrics`)).text();
  return Number(new RegExp(`^${name} (\\S+)`, 'm').exec(text)?.[1]);
}

export function withoutStore(contender: Contender): Promise<number> {
  return agentMetric(contender, 'spoe_decisions_without_store_total');
}
