import type { ActorRef, ClusterEvent } from 'actorcluster';
import { expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';
import type { Server } from './replica-actors.ts';

/** Calls without pause, and notes which processes answer. */
function keepCalling(set: ActorRef<Server>, retries = 0) {
  const pids = new Set<number>();
  let running = true;
  const loops = Promise.all(
    Array.from({ length: 4 }, async () => {
      while (running) {
        pids.add(await set.pid.with({ retries })());
        await new Promise((resolve) => setTimeout(resolve, 5));
      }
    }),
  );
  return {
    /** Waits until this many processes have answered from now on. It throws if a call has failed. */
    async answeredBy(count: number) {
      pids.clear();
      await Promise.race([loops, until(`${count} replicas answer`, () => pids.size >= count)]);
    },
    finish: () => ((running = false), loops),
    stop: () => void (running = false),
  };
}

test('a replica set serves through a change of leader, a new worker, a drain and a lost worker', async ({ rig }) => {
  const t = await rig.start({ workers: 2 });
  const cluster = await rig.connect(t, { actors: new URL('./replica-actors.ts', import.meta.url) });
  const set = await cluster.createReplicas<Server>('Server');
  const events: ClusterEvent[] = [];
  const reading = (async () => {
    for await (const event of cluster.events()) events.push(event);
  })();
  const owners = () => Promise.all(Array.from({ length: 20 }, (_, key) => set.pid.with({ key })()));
  const load = rig.own(keepCalling(set));
  await load.answeredBy(2);
  const before = await owners();

  await t.supervisors[0]!.terminate();
  await load.answeredBy(2);
  await t.addSupervisor();
  expect(await owners()).toEqual(before);

  await t.addWorker();
  await load.answeredBy(3);
  expect(await t.workers[0]!.terminate()).toEqual({ code: 0, signal: null });
  await load.answeredBy(2);
  await load.finish();

  const repeating = rig.own(keepCalling(set, 1));
  await repeating.answeredBy(2);
  await t.workers[1]!.kill();
  const left = () => events.filter(({ kind }) => kind === 'worker-left').map(({ worker }) => worker);
  await until('both workers have left', () => left().length === 2);
  await repeating.answeredBy(1);
  await repeating.finish();
  expect(await set.pid.all()).toHaveLength(1);
  expect(left()).toEqual(['w1', 'w2']);
  expect(events).toContainEqual(expect.objectContaining({ kind: 'worker-joined', worker: 'w3' }));

  await cluster.close();
  await reading;
});
