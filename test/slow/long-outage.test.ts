import { expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { createCounters, keepCounting } from '../support/cluster-load.ts';

test('after NATS was away for 60 s, everything reconnects, nobody is dead, and no call is lost or repeated', async ({
  rig,
}) => {
  const t = await rig.start({ supervisors: 2, workers: 2 });
  const cluster = await rig.connect(t);
  const counters = [...(await createCounters(cluster, 4)), ...(await createCounters(cluster, 4, { durable: true }))];
  const describeAll = () => Promise.all(counters.map((counter) => cluster.describeActor(counter)));
  const before = await describeAll();
  const load = rig.own(keepCounting(counters));
  await load.progress();

  await t.nats.kill();
  const creation = cluster.createActor('Counter', { args: [7] });
  await t.nats.restart(60_000);

  await load.progress();
  expect(await (await creation).add(1)).toBe(8);
  // Past the time that workers get to come back, after which a supervisor would give up on them.
  for (const end = Date.now() + 35_000; Date.now() < end;) await load.progress();
  expect(await describeAll()).toEqual(before);

  expect(await t.workers[0]!.terminate()).toEqual({ code: 0, signal: null });
  await load.progress();
  await load.finish();
});
