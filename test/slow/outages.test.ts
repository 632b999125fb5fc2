import { describe, expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { createCounters, keepCounting } from '../support/cluster-load.ts';
import { startProxy } from '../support/proxy.ts';

describe.concurrent('no call is lost or repeated, and nobody is declared dead', () => {
  test('when NATS is away for longer than a worker may be silent', async ({ rig }) => {
    const t = await rig.start({ workers: 2 });
    const cluster = await rig.connect(t);
    const before = new Set((await cluster.pools()).map((pool) => pool.pid));
    const load = rig.own(keepCounting(await createCounters(cluster, 4)));
    await load.progress();
    await t.nats.restart(6000);
    await load.progress();
    expect(await (await cluster.createActor('Counter')).add(1)).toBe(1);
    expect(new Set((await cluster.pools()).map((pool) => pool.pid))).toEqual(before);
    await load.finish();
  });

  test.for(['client', 'worker', 'supervisor'])(
    "when a %s's connections are silently dropped",
    async (role, { rig }) => {
      const t = await rig.start({ supervisors: 0, workers: 0 });
      const proxy = rig.own(await startProxy(t.nats.port));
      const way = (of: string) => ({ endpoint: of === role ? proxy.url : t.endpoint });
      await Promise.all([t.addSupervisor(way('supervisor')), t.addWorker(way('worker'))]);
      const cluster = await rig.connect(t, way('client'));
      const counters = await createCounters(cluster, 2);
      const load = rig.own(keepCounting(counters));
      await load.progress();

      proxy.dropSilently();
      expect(await (await cluster.createActor('Counter')).add(1)).toBe(1);
      await load.progress();
      proxy.cut();
      await load.progress();
      expect(await cluster.describeActor(counters[0]!)).toMatchObject({ restarts: 0, moves: 0 });
      await load.finish();
    },
  );

  test('but a call gives up after unavailableTimeoutMs, and close does not wait for NATS', async ({ rig }) => {
    const t = await rig.start();
    await (await rig.connect(t)).createActor('Counter', { id: 'a' });
    const cluster = await rig.connect(t, { unavailableTimeoutMs: 3000 });
    const counter = await cluster.actorRef('a');
    await counter.add(1);
    await t.nats.kill();
    const outcomes = await Promise.allSettled([counter.add(1), cluster.createActor('Counter')]);
    expect(outcomes).toMatchObject([{ reason: { code: 'UNAVAILABLE' } }, { reason: { code: 'UNAVAILABLE' } }]);
    await cluster.close();
  });
});
