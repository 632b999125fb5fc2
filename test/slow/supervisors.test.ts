import { actorId } from 'actorcluster';
import { describe, expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { createCounters, keepCounting } from '../support/cluster-load.ts';
import { until, type RoleProcess } from '../support/cluster.ts';

const leads = (supervisor: RoleProcess) => /"Leading"/.test(supervisor.logs());

describe.concurrent('supervisors', () => {
  test('calls go on with none, and a new one knows the workers and actors again', async ({ rig }) => {
    const t = await rig.start({ workers: 2 });
    const cluster = await rig.connect(t);
    const counters = await createCounters(cluster, 4);
    const describeAll = () => Promise.all(counters.map((counter) => cluster.describeActor(counter)));
    const before = await describeAll();
    const load = rig.own(keepCounting(counters));

    await t.supervisors[0]!.kill();
    const creation = cluster.createActor('Counter', { args: [7] });
    // Longer than a worker may be silent, so that one who minded the supervisor's absence would show it.
    for (const end = Date.now() + 6000; Date.now() < end;) await load.progress();
    await t.addSupervisor();

    expect(await (await creation).add(1)).toBe(8);
    expect(await describeAll()).toEqual(before);
    expect((await cluster.pools()).map((pool) => pool.worker).sort()).toEqual(['w1', 'w2']);
    await load.finish();
  });

  test('a first call reaches a running actor with none', async ({ rig }) => {
    const t = await rig.start({ workers: 2 });
    const [first, second] = [await rig.connect(t), await rig.connect(t)];
    const [a, b] = await createCounters(first, 2);
    const ref = await second.actorRef(actorId(a!));
    await t.supervisors[0]!.kill();
    expect(await ref.add(1)).toBe(1);
    expect(await a!.relay(b!, 3)).toBe(3);
  });

  test.for(['terminate', 'kill', 'pause'] as const)(
    'one of two leads, and the other follows a %s',
    async (end, { rig }) => {
      const t = await rig.start({ supervisors: 2, workers: 2 });
      const cluster = await rig.connect(t);
      const load = rig.own(keepCounting(await createCounters(cluster, 4)));
      expect(t.supervisors.filter(leads)).toHaveLength(1);
      const leader = t.supervisors.find(leads)!;

      await leader[end]();
      expect(await t.workers[0]!.terminate()).toEqual({ code: 0, signal: null });
      await until('the other leads', () => t.supervisors.every(leads));
      await load.progress();

      // An old leader that wakes up must do no harm.
      leader.resume();
      const twins = await Promise.allSettled([1, 2, 3].map(() => cluster.createActor('Counter', { id: 'only' })));
      expect(twins.map((each) => each.status).sort()).toEqual(['fulfilled', 'rejected', 'rejected']);
      await load.progress();
      await load.finish();
    },
  );

  test('a replaced leader that wakes to an old request does not bring a destroyed actor back', async ({ rig }) => {
    const t = await rig.start({ supervisors: 2 });
    const cluster = await rig.connect(t);
    await cluster.createActor('Counter', { id: 'kept' });
    const first = t.supervisors.find(leads)!;
    const second = t.supervisors.find((each) => each !== first)!;
    first.pause();
    await cluster.destroyActor(await cluster.createActor('Counter', { id: 'gone' }));
    first.resume();
    await until('the first steps down', () => first.logs().includes('No longer leading'));
    await second.terminate();
    expect([await cluster.hasActor('kept'), await cluster.hasActor('gone')]).toEqual([true, false]);
  });

  test('a pool that died while there was none is recovered by the next', async ({ rig }) => {
    const t = await rig.start();
    const counter = await (await rig.connect(t)).createActor('Counter', { args: [5] });
    const { pid } = await counter.where();
    await t.supervisors[0]!.kill();
    process.kill(pid, 'SIGKILL');
    await t.addSupervisor();
    expect(await until('it answers', () => counter.where())).toMatchObject({ reason: 'restarted' });
    expect(await counter.add(1)).toBe(6);
  });

  test('a client that was idle through a change of leader can destroy what was created since', async ({ rig }) => {
    const t = await rig.start({ supervisors: 2 });
    const [idle, busy] = [await rig.connect(t), await rig.connect(t)];
    await idle.createActor('Counter');
    await t.supervisors.find(leads)!.terminate();
    await busy.createActor('Counter', { id: 'newer' });
    await idle.destroyActor('newer');
    expect(await busy.hasActor('newer')).toBe(false);
  });
});
