import { setTimeout as sleep } from 'node:timers/promises';

/** The wait after `failures` failures in a row. It is jittered, so that those who failed together part. */
export function backoffMs(failures: number, longestMs: number): number {
  return Math.min(longestMs, 100 * 2 ** failures) * (0.5 + Math.random() / 2);
}

/** Waits, but no longer than until the signal aborts. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await sleep(ms, undefined, { signal }).catch(() => {});
}
