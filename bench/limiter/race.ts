/** Every contender under every load, in alternating rounds, so that a noisy minute hits all alike. */
import type { Bed } from './bed.ts';
import { alone, type Contender, dropIn, nothing, peer, rendered, stickTable } from './contenders.ts';
import { ONE_POLICY, THOUSAND_POLICIES, THREE_LIMITS } from './policies.ts';
import { type Load, measure, type Sample } from './round.ts';

export const NAMES = {
  rendered: 'Ours, rendered configuration',
  dropIn: 'Ours, drop-in mode',
  peer: 'Rust peer',
  thousand: 'Ours, 1,000 policies',
  three: 'Ours, three limits a request',
  nothingRendered: 'Deciding nothing, rendered files',
  nothing: 'Deciding nothing, drop-in files',
  stickTable: 'HAProxy stick table',
  alone: 'HAProxy alone',
};
export type Who = keyof typeof NAMES;

export interface Entry {
  who: Who;
  load: Load;
  /** One for each round; `undefined` where it did not count. */
  samples: (Sample | undefined)[];
}

export interface RaceOptions {
  rounds: number;
  seconds: number;
  only?: string[] | undefined;
}

/** Until V8 has compiled the request path for good. */
const WARM_UP_S = 8;

const LINE_UP: Record<Load, Who[]> = {
  many: [
    'rendered',
    'dropIn',
    'peer',
    'thousand',
    'three',
    'nothingRendered',
    'nothing',
    'stickTable',
    'alone',
  ],
  crowd: ['rendered', 'dropIn', 'peer', 'nothingRendered', 'nothing'],
  steady: ['rendered', 'dropIn', 'peer'],
  flood: ['rendered', 'dropIn', 'peer', 'nothing', 'stickTable'],
  light: ['rendered', 'dropIn', 'peer', 'nothing', 'alone'],
};

export async function race(bed: Bed, { rounds, seconds, only }: RaceOptions): Promise<Entry[]> {
  const entries = Object.entries(LINE_UP)
    .flatMap(([load, names]) => names.map((who): Entry => ({ who, load: load as Load, samples: [] })))
    .filter(({ who, load }) => (who !== 'peer' || bed.peer) && (only?.includes(`${load}:${who}`) ?? true));
  const contenders = new Map<Who, Contender>();
  for (const { who } of entries) if (!contenders.has(who)) contenders.set(who, await start(bed, who));
  for (const { who, load } of entries)
    await measure(bed, contenders.get(who)!, load, load === 'many' ? WARM_UP_S : 1);

  for (let round = 1; round <= rounds; round++) {
    console.error(`Round ${round} of ${rounds}`);
    for (const { who, load, samples } of round % 2 === 1 ? entries : entries.toReversed()) {
      // Each has been idle while the others ran. The figures are of the steady state, but a bad start is told.
      const waking = await measure(bed, contenders.get(who)!, load, 1);
      if (typeof waking === 'string')
        console.error(`  ${NAMES[who]} (${load}) woke from idle with ${waking}`);
      const result = await measure(bed, contenders.get(who)!, load, seconds);
      if (typeof result === 'string') console.error(`  ${NAMES[who]} (${load}) does not count: ${result}`);
      samples.push(typeof result === 'string' ? undefined : result);
    }
  }
  return entries;
}

export function start(bed: Bed, who: Who): Promise<Contender> {
  const starters: Record<Who, () => Promise<Contender>> = {
    rendered: () => rendered(bed, ONE_POLICY),
    dropIn: () => dropIn(bed),
    peer: () => peer(bed, bed.peer ?? ''),
    thousand: () => rendered(bed, THOUSAND_POLICIES),
    three: () => rendered(bed, THREE_LIMITS),
    nothingRendered: () => nothing(bed, 'rendered'),
    nothing: () => nothing(bed, 'dropIn'),
    stickTable: () => stickTable(bed),
    alone: () => alone(bed),
  };
  return starters[who]();
}
