// Constant load on counters, which notes every failed call and every reply that is not the previous plus one.
import { setTimeout as sleep } from 'node:timers/promises';
import { actorId, type ActorRef, type Cluster } from 'actorcluster';
import type { Counter } from './cluster-actors.ts';
import { until } from './cluster-process.ts';

const CALLS_AT_ONCE = 3;

export function createCounters(cluster: Cluster, count: number, options = {}): Promise<ActorRef<Counter>[]> {
  return Promise.all(Array.from({ length: count }, () => cluster.createActor<Counter>('Counter', options)));
}

/** The counters must stand at 0, and have no other caller. */
export function keepCounting(counters: ActorRef<Counter>[]) {
  const faults: string[] = [];
  const counts = counters.map(() => 0);
  let running = true;

  const loops = counters.map(async (counter, index) => {
    while (running && faults.length === 0) {
      // Several at once, so that their order is put to the test too.
      for (const reply of await Promise.allSettled(Array.from({ length: CALLS_AT_ONCE }, () => counter.add(1)))) {
        const expected = ++counts[index]!;
        if (reply.status === 'rejected')
          faults.push(`${actorId(counter)} failed: ${reply.reason.code} ${reply.reason}`);
        else if (reply.value !== expected) faults.push(`${actorId(counter)} gave ${reply.value}, not ${expected}`);
      }
      await sleep(2);
    }
  });
  const check = () => {
    if (faults.length > 0) throw new Error(faults.join('\n'));
  };

  return {
    /** Waits until every counter has answered a call made from now on, and throws if any call has gone wrong. */
    async progress(timeoutMs?: number) {
      const goals = counts.map((count) => count + 2 * CALLS_AT_ONCE);
      const advanced = () => faults.length > 0 || counts.every((count, index) => count >= goals[index]!);
      await until('every counter has answered', advanced, timeoutMs);
      check();
    },
    /** Ends the load once the calls under way are answered, and throws if any call has gone wrong. */
    async finish() {
      running = false;
      await Promise.all(loops);
      check();
    },
    stop: () => void (running = false),
  };
}
