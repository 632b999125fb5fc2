import { describe, expect } from 'vitest';
import { isAlive, test, type Rig } from '../support/cluster-fixture.ts';
import { createCounters, keepCounting } from '../support/cluster-load.ts';
import { until, type ClusterOptions } from '../support/cluster.ts';

const CLEAN = { code: 0, signal: null };

/** A cluster whose first worker has 200 counters, ten of them under load and the rest at 1. */
async function busyCluster(rig: Rig, options: ClusterOptions) {
  const t = await rig.start(options);
  const cluster = await rig.connect(t);
  const idle = await createCounters(cluster, 200, { placement: { worker: 'w1' } });
  const load = rig.own(keepCounting(idle.splice(0, 10)));
  await Promise.all([load.progress(), ...idle.map((counter) => counter.add(1))]);
  async function expectNothingLost() {
    await load.progress(120_000);
    expect(await Promise.all(idle.map((counter) => counter.add(1)))).toEqual(idle.map(() => 2));
    await load.finish();
  }
  const untilMoving = () => until('the drain has begun', () => t.workers[0]!.logs().includes('Stopping'));
  return { t, cluster, expectNothingLost, untilMoving };
}

describe.concurrent('a drain keeps all state and fails no call', () => {
  test('with no supervisor', async ({ rig }) => {
    const { t, expectNothingLost } = await busyCluster(rig, { workers: 2 });
    await t.supervisors[0]!.kill();
    expect(await t.workers[0]!.terminate()).toEqual(CLEAN);
    await t.addSupervisor();
    await expectNothingLost();
  });

  test('when the leader is killed in the middle', async ({ rig }) => {
    const { t, expectNothingLost, untilMoving } = await busyCluster(rig, { workers: 2 });
    await t.addSupervisor();
    const exit = t.workers[0]!.terminate();
    await untilMoving();
    await t.supervisors[0]!.kill();
    expect(await exit).toEqual(CLEAN);
    await expectNothingLost();
  });

  test('when NATS restarts in the middle', async ({ rig }) => {
    const { t, expectNothingLost, untilMoving } = await busyCluster(rig, { workers: 2 });
    const exit = t.workers[0]!.terminate();
    await untilMoving();
    await t.nats.restart(8000);
    expect(await exit).toEqual(CLEAN);
    await expectNothingLost();
  });

  test('when the worker that takes the actors is told to leave too', async ({ rig }) => {
    const { t, cluster, expectNothingLost } = await busyCluster(rig, { workers: 2 });
    const exit = t.workers[0]!.terminate();
    await until('some have moved', async () => (await cluster.pools()).some((p) => p.worker === 'w2' && p.actors > 0));
    expect(await Promise.all([exit, t.workers[1]!.terminate()])).toEqual([CLEAN, CLEAN]);
    await t.addWorker();
    await expectNothingLost();
  });

  test('when everything is stopped at once, NATS last, and started again', async ({ rig }) => {
    const { t, expectNothingLost } = await busyCluster(rig, { workers: 2 });
    const exits = await Promise.all([...t.supervisors, ...t.workers].map((role) => role.terminate()));
    expect(exits).toEqual([CLEAN, CLEAN, CLEAN]);
    await t.nats.kill();
    await Promise.all([t.addWorker(), t.addSupervisor(), t.nats.start()]);
    await expectNothingLost();
  });

  test('in a rolling update, with one move for each actor', async ({ rig }) => {
    const worker = { args: ['--revision=old'] };
    const { t, cluster, expectNothingLost } = await busyCluster(rig, { workers: 3, worker });
    for (const old of [...t.workers]) {
      await t.addWorker({ args: ['--revision=new'] });
      expect(await old.terminate()).toEqual(CLEAN);
    }
    await expectNothingLost();
    for await (const actor of cluster.listActors()) expect(actor).toMatchObject({ moves: 1, restarts: 0 });
  });
});

describe.concurrent('a worker that cannot hand over', () => {
  test('exits by its deadline if NATS is gone, and says that state was lost', async ({ rig }) => {
    const t = await rig.start({ worker: { drainSeconds: 3 } });
    const { pid } = await (await (await rig.connect(t)).createActor('Counter')).where();
    await t.nats.kill();
    t.workers[0]!.signal('SIGTERM');
    await until('it has exited', () => !t.workers[0]!.running(), 20_000);
    await t.workers[0]!.exited;
    expect(t.workers[0]!.logs()).toMatch(/could not be saved/);
    await until('its pool has ended', () => !isAlive(pid));
  });

  test('because it died while no supervisor ran is found out by the next', async ({ rig }) => {
    const t = await rig.start({ workers: 2 });
    const counter = await (await rig.connect(t)).createActor('Counter', { args: [5], placement: { worker: 'w1' } });
    await t.supervisors[0]!.kill();
    await t.workers[0]!.kill();
    await t.addSupervisor();
    expect(await until('it answers', () => counter.where(), 120_000)).toMatchObject({
      worker: 'w2',
      reason: 'restarted',
    });
  });

  test('exits at once when told that nothing needs saving, but only by someone with the token', async ({ rig }) => {
    const t = await rig.start();
    const witness = await (await rig.connect(t)).createActor('Witness', { args: [rig.file('journal')] });
    witness.hold(rig.file('never')).catch(() => {});
    await until('the method runs', () => rig.lines('journal').includes('w1 hold'));
    const url = new URL('/discard', await t.workers[0]!.probeUrl());
    await t.nats.kill();
    t.workers[0]!.signal('SIGTERM');
    expect((await fetch(url, { method: 'POST' })).status).toBe(401);
    expect((await fetch(url, { method: 'POST', headers: { authorization: `Bearer ${t.token}` } })).status).toBe(200);
    await until('it has exited', () => !t.workers[0]!.running(), 20_000);
    expect(await t.workers[0]!.exited).toEqual(CLEAN);
  });
});
