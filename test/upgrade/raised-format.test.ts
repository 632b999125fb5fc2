import { expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';
import { RELEASE } from './builds.ts';

const OLD = { cli: RELEASE.cli };

test('once a cluster has a replica set, no process of the release leads it or joins it', async ({ rig }) => {
  const t = await rig.start();
  const cluster = await rig.connect(t);
  // While it is paused, the check of versions cannot see it. It has looked at the store's format already.
  const standby = await t.addSupervisor(OLD);
  standby.pause();
  const set = await cluster.createReplicas('Counter', { args: [5] });
  await t.supervisors[0]!.terminate();
  standby.resume();
  await until('the standby gives up', () => /format version 2/.test(standby.logs()));

  await t.addSupervisor();
  const [worker, supervisor] = await Promise.all([
    t.addWorker({ ...OLD, name: 'late', wait: false }),
    t.addSupervisor({ ...OLD, wait: false }),
  ]);
  await until('the supervisor is refused', () => /format version 2/.test(supervisor.logs()));
  await until('the worker is refused', () => /Refused a worker.*late.*share no protocol version/.test(t.logs()));
  expect([await set.add(1), (await cluster.pools()).length]).toEqual([6, 1]);
  expect(standby.logs() + supervisor.logs() + worker.logs()).not.toMatch(/"Leading"|is ready/);
});
