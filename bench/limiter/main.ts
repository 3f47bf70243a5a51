// `npm run bench`: prints its tables on stdout, as docs/performance.md holds them, and draws that page's chart.
import { writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { Command, Option } from 'commander';
import { integer } from '../../src/cli/options.ts';
import { type Bed, ROOT, withBed } from './bed.ts';
import { burst } from './burst.ts';
import { chart } from './chart.ts';
import { agentMemory, valkeyMemory } from './memory.ts';
import { overload } from './overload.ts';
import { race, type RaceOptions } from './race.ts';
import { raceReport } from './report.ts';

const PARTS = { race: runRace, overload, burst, agentMemory, valkeyMemory };

const options = new Command('npm run bench --')
  .option('--rounds <n>', 'how often each contender meets each load', integer(1, 100), 9)
  .option('--seconds <n>', 'the length of one measurement', integer(1, 50), 2)
  .option('--only <load:contender...>', 'race only these, such as many:dropIn many:peer')
  .addOption(
    new Option('--parts <name...>', 'what to run').choices(Object.keys(PARTS)).default(Object.keys(PARTS)),
  )
  .parse()
  .opts<RaceOptions & { parts: (keyof typeof PARTS)[] }>();

async function runRace(bed: Bed): Promise<string> {
  const entries = await race(bed, options);
  if (!bed.peer) return `The Rust peer was left out, because there is no cargo.\n\n${raceReport(entries)}`;
  if (!options.only) writeFileSync(join(ROOT, 'docs/performance.svg'), chart(entries));
  return raceReport(entries);
}

console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.versions.node}\n`);
// A bed for each part, so that none meets the keys or the processes of another.
for (const part of options.parts)
  await withBed(async (bed) => console.log(`${await PARTS[part](bed, options)}\n`));
