/** The race as Markdown tables. Each ratio is taken within a round, and then its median over the rounds. */
import { median } from '../median.ts';
import { type Entry, NAMES, type Who } from './race.ts';
import type { Load, Sample } from './round.ts';

export const LOADS: Record<Load, string> = {
  many: '50,000 clients under their limit',
  crowd: 'The same on 512 connections',
  steady: 'The same at under 5,000 a second',
  flood: 'One client flooding',
  light: 'A light load',
};

type Round = (load: Load, who: Who) => Sample;
type Ratio = [label: string, goal: string, of: (round: Round) => number];

const cpu = ({ agentUs, valkeyUs }: Sample): number => agentUs + valkeyUs;
const addedMs = (at: Round, who: Who): number => at('light', who).p50Ms - at('light', 'alone').p50Ms;

const cpuRatio =
  (load: Load, a: Who, b: Who): Ratio[2] =>
  (at) =>
    cpu(at(load, a)) / cpu(at(load, b));
const rateRatio =
  (load: Load, a: Who, b: Who): Ratio[2] =>
  (at) =>
    at(load, a).requestsPerS / at(load, b).requestsPerS;

const RATIOS: Ratio[] = [
  [
    'Decisions per CPU-second, many clients: drop-in / peer',
    'at least 2',
    cpuRatio('many', 'peer', 'dropIn'),
  ],
  [
    'The same if our agent took no CPU at all',
    '',
    (at) => cpu(at('many', 'peer')) / at('many', 'dropIn').valkeyUs,
  ],
  [LOADS.crowd, '', cpuRatio('crowd', 'peer', 'dropIn')],
  [LOADS.steady, '', cpuRatio('steady', 'peer', 'dropIn')],
  ['The same under a flood', 'at least 3', cpuRatio('flood', 'peer', 'dropIn')],
  ['CPU: rendered / drop-in', 'at most 1.25', cpuRatio('many', 'rendered', 'dropIn')],
  [
    'Requests per second: drop-in / deciding nothing',
    'at least 0.85',
    rateRatio('many', 'dropIn', 'nothing'),
  ],
  [LOADS.crowd, '', rateRatio('crowd', 'dropIn', 'nothing')],
  [
    'Requests per second: rendered / deciding nothing',
    'at least 0.85',
    rateRatio('many', 'rendered', 'nothingRendered'),
  ],
  [LOADS.crowd, '', rateRatio('crowd', 'rendered', 'nothingRendered')],
  ['Requests per second: drop-in / peer', '', rateRatio('many', 'dropIn', 'peer')],
  ['CPU: 1,000 policies / one', 'at most 1.5', cpuRatio('many', 'thousand', 'rendered')],
  [
    'Added p50 latency at a light load: drop-in / peer',
    'at most 1.1',
    (at) => addedMs(at, 'dropIn') / addedMs(at, 'peer'),
  ],
];

export function typical({ samples }: Entry, field: keyof Sample): number {
  return median(samples.flatMap((sample) => sample?.[field] ?? []));
}

export function number(value: number, digits = 0): string {
  return value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

function percent(share: number): string {
  return `${number(100 * share)}%`;
}

export function table(head: string[], rows: string[][]): string {
  return [head, head.map((_, column) => (column === 0 ? '---' : '--:')), ...rows]
    .map((row) => `| ${row.join(' | ')} |`)
    .join('\n');
}

export function raceReport(entries: Entry[]): string {
  const tables = Object.entries(LOADS).map(([load, title]) =>
    table(
      [
        title,
        'Requests/s',
        'Agent µs',
        'Valkey µs',
        'HAProxy µs',
        'Idle',
        'p50 ms',
        'p99 ms',
        'Agent MiB',
        'Rounds',
      ],
      entries.filter((entry) => entry.load === load).map(rowOf),
    ),
  );
  const ratios = RATIOS.flatMap(([label, goal, of]) => {
    const values = (entries[0]?.samples ?? [])
      .map((_, index) => of(roundOf(entries, index)))
      .filter(Number.isFinite);
    const spread = `${number(Math.min(...values), 2)} to ${number(Math.max(...values), 2)}`;
    return values.length === 0 ? [] : [[label, number(median(values), 2), spread, goal]];
  });
  const stolen = entries.flatMap(({ samples }) => samples.flatMap((sample) => sample?.stolen ?? []));
  const noise = `Other virtual machines took ${percent(median(stolen))} of the cores in the median round, and ${percent(Math.max(...stolen))} in the worst.`;
  return [noise, table(['Ratio', 'Median', 'Spread', 'Goal'], ratios), ...tables].join('\n\n');
}

function rowOf(entry: Entry): string[] {
  const cell = (field: keyof Sample, digits: number): string => number(typical(entry, field), digits);
  const hasAgent = typical(entry, 'agentMib') > 0;
  const usesValkey = hasAgent && !entry.who.startsWith('nothing');
  return [
    NAMES[entry.who],
    cell('requestsPerS', 0),
    hasAgent ? cell('agentUs', 1) : '',
    usesValkey ? cell('valkeyUs', 1) : '',
    cell('haproxyUs', 1),
    percent(typical(entry, 'idle')),
    cell('p50Ms', 2),
    cell('p99Ms', 2),
    hasAgent ? cell('agentMib', 0) : '',
    `${entry.samples.filter(Boolean).length}`,
  ];
}

/** A sample that is missing has no fields, which makes any ratio of it NaN. */
function roundOf(entries: Entry[], index: number): Round {
  return (load, who) =>
    entries.find((it) => it.load === load && it.who === who)?.samples[index] ?? ({} as Sample);
}
