import { setTimeout as sleep } from 'node:timers/promises';
import type { ActorRef, Cluster, CreateOptions } from 'actorcluster';
import { until } from '../../support/cluster-process.ts';
import type { Counter } from './actors.ts';

export function createCounters(
  cluster: Cluster,
  count: number,
  options: CreateOptions = {},
): Promise<ActorRef<Counter>[]> {
  return Promise.all(Array.from({ length: count }, () => cluster.createActor<Counter>('Counter', options)));
}

/**
 * Calls each counter over and over, from before `change` until after it. It rejects if a call fails, or if a reply is
 * not the previous one plus one. It resolves to the milliseconds of the longest call.
 */
export async function underLoad(counters: ActorRef<Counter>[], change: () => Promise<unknown>): Promise<number> {
  const counts = await Promise.all(counters.map((counter) => counter.add(1)));
  const faults: unknown[] = [];
  let running = true;
  let longestMs = 0;
  const callers = counters.map(async (counter, index) => {
    while (running) {
      const startedAt = performance.now();
      const reply = await counter.add(1).catch((error: unknown) => void faults.push(error));
      longestMs = Math.max(longestMs, performance.now() - startedAt);
      if (reply === undefined) return;
      if (reply !== counts[index]! + 1) faults.push(new Error(`A counter went from ${counts[index]} to ${reply}.`));
      counts[index] = reply;
      await sleep(20);
    }
  });
  try {
    await change();
    const atEnd = [...counts];
    const allAnswered = () => faults.length > 0 || counts.every((count, index) => count > atEnd[index]!);
    await until('every counter answers after the change', allAnswered, 90_000);
  } finally {
    running = false;
  }
  await Promise.all(callers);
  if (faults.length > 0) throw faults[0];
  return Math.round(longestMs);
}
