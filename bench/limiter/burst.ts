/** A crowd that comes all at once, which makes HAProxy open a connection to the agent for each request. */
import type { Bed } from './bed.ts';
import { type Contender, withNewProxy } from './contenders.ts';
import { statuses } from './gauges.ts';
import { NAMES, start, type Who } from './race.ts';
import { number, table } from './report.ts';
import { CLIENTS, CONNECTIONS, CROWD, measure } from './round.ts';
import { runWrk } from './wrk.ts';

const WARM_UP_S = 3;

interface Case {
  who: Who;
  connections: number;
  /** An agent that has served before. Without one, each try starts its own. */
  warm?: Contender;
  lost: number[];
}

export async function burst(bed: Bed, { rounds }: { rounds: number }): Promise<string> {
  const cases: Case[] = [];
  for (const who of ['rendered', 'dropIn', 'peer'] as const) {
    if (who === 'peer' && !bed.peer) continue;
    const warm = await start(bed, who);
    await measure(bed, warm, 'many', WARM_UP_S);
    cases.push({ who, connections: CROWD, warm, lost: [] });
    for (const connections of [CONNECTIONS, CROWD]) cases.push({ who, connections, lost: [] });
  }
  for (let round = 0; round < rounds; round++) for (const it of cases) it.lost.push(await lostBy(bed, it));

  return table(
    ['A burst', 'Agent', 'Connections', 'Tries', 'Tries with a loss', 'Most lost'],
    cases.map(({ who, warm, connections, lost }) => [
      NAMES[who],
      warm ? 'warm' : 'new',
      ...[connections, lost.length, lost.filter(Boolean).length, Math.max(...lost)].map((n) => number(n)),
    ]),
  );
}

/** The requests that ran past HAProxy's timeout. */
async function lostBy(bed: Bed, { who, connections, warm }: Case): Promise<number> {
  const older = bed.children.length;
  const contender = await (warm ? withNewProxy(bed, warm) : start(bed, who));
  await runWrk(bed, contender, { connections, seconds: 1, clients: CLIENTS, firstClient: 0 });
  const { failed } = await statuses(contender);
  for (const child of bed.children.splice(older)) {
    child.kill();
    await child.ended;
  }
  return failed;
}
