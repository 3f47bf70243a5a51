import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { spawnAgent, valkey } from './running.ts';

test('a new agent has room for 4,096 descriptors, and has not kept them open', async () => {
  const env = { SPOE_ADDR: '127.0.0.1:0', VALKEY_NODES: `redis://${(await valkey()).address}` };
  const { pid } = (await spawnAgent([], env)).child;
  expect(readFileSync(`/proc/${pid}/status`, 'utf8')).toMatch(/^FDSize:\s+4096$/m);
  expect(readdirSync(`/proc/${pid}/fd`).length).toBeLessThan(256);
});

test('a process that may have fewer gets them all back', () => {
  const module = new URL('../../src/agent/descriptors.ts', import.meta.url);
  const program = `import { readdirSync } from 'node:fs';
    import { reserveDescriptors } from '${module.href}';
    const before = readdirSync('/proc/self/fd').length;
    reserveDescriptors();
    console.log(String(readdirSync('/proc/self/fd').length - before));`;
  const args = ['-c', 'ulimit -n 100 && exec "$0" --input-type=module -e "$1"', process.execPath, program];
  expect(execFileSync('sh', args, { encoding: 'utf8' })).toBe('0\n');
});
