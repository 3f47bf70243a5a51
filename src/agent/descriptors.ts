import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';

/** Just past a power of two, since the table doubles: it then holds 4,096. */
const DESCRIPTORS = 2100;

/**
 * Makes Linux grow this process's table of file descriptors now, and it never shrinks. Each doubling stops a
 * process with threads for 5 to 25 ms, which would otherwise happen in the middle of a burst of connections.
 */
export function reserveDescriptors(): void {
  const opened: number[] = [];
  try {
    while (opened.length < DESCRIPTORS) opened.push(openSync(devNull, 'r'));
  } catch {
    // The process may not have that many, so the table is as large as it will need to be.
  }
  for (const descriptor of opened) closeSync(descriptor);
}
