import { rmSync, statSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { markUsed } from './cache-folder.ts';

const RENEW_MS = 500;
const STALE_MS = 5000;
const RETRY_MS = 25;
/** The holder may belong to another cluster, and wait for a store that is away. */
const MAX_WAIT_MS = 60_000;

function tryToTake(path: string): boolean {
  try {
    writeFileSync(path, '', { flag: 'wx' });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    const held = statSync(path, { throwIfNoEntry: false });
    if (held && Math.abs(Date.now() - held.mtimeMs) > STALE_MS) rmSync(path, { force: true });
    return false;
  }
}

/**
 * Keeps the pools of a machine from doing the same work at once. A holder that has died or is blocked loses the lock
 * within seconds, so the work must be safe even if two do it.
 */
export async function withLock(path: string, work: () => Promise<void>): Promise<void> {
  for (const since = performance.now(); !tryToTake(path); await sleep(RETRY_MS)) {
    if (performance.now() - since > MAX_WAIT_MS) return work();
  }
  const renewal = setInterval(() => markUsed(path), RENEW_MS);
  try {
    await work();
  } finally {
    clearInterval(renewal);
    rmSync(path, { force: true });
  }
}
