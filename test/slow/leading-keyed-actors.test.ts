// What the supervisor does for keyed actors and for rebalancing, with real processes.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { startLocal } from 'actorcluster';
import { describe, expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';

const actors = new URL('../support/scaling-actors.ts', import.meta.url);

async function collect<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

describe.concurrent('a leader', () => {
  test('that is new finds the awake keyed actors, and wakes the sleepers for their reminders', async ({ rig }) => {
    const t = await rig.start({ workers: 2, worker: { actors } });
    const cluster = await rig.connect(t);
    const keys = ['a', 'b', 'c', 'd'];
    await Promise.all(keys.map((key) => cluster.actor('Session', key).add()));
    const [sleeper, destroyed] = [cluster.actor('Sleeper', 'reminded'), cluster.actor('Sleeper', 'destroyed')];
    await Promise.all([
      sleeper.noteLater(rig.file('journal'), 3000),
      destroyed.add(),
      cluster.actor('Sleeper', 'quiet').add(),
    ]);
    await until('it sleeps', async () => (await cluster.describeActor(destroyed)).status === 'sleeping');
    await t.supervisors[0]!.kill();
    await t.addSupervisor();

    // This client connects while no supervisor leads, and has to look every actor up.
    const late = await rig.connect(t);
    expect(await Promise.all(keys.map((key) => late.actor('Session', key).add()))).toEqual([2, 2, 2, 2]);
    await until('the reminder has run', () => rig.lines('journal').length === 1);
    await late.destroyActor(destroyed);
    const listed = await collect(late.listActors({ type: 'Sleeper' }));
    expect(listed.map(({ key }) => key).sort()).toEqual(['quiet', 'reminded']);
    expect(await destroyed.add()).toBe(1);

    await t.addWorker({ name: 'w3' });
    await Promise.all([t.workers[0]!.terminate(), t.workers[1]!.terminate()]);
    expect(await Promise.all(keys.map((key) => late.actor('Session', key).add()))).toEqual([3, 3, 3, 3]);
  });

  test('destroys what a killed script made with endWithCreator, and nothing of a script that lives', async ({
    rig,
  }) => {
    const t = await rig.start({ worker: { actors } });
    const cluster = await rig.connect(t);
    await cluster.createActor('Tenant', { id: 'kept', endWithCreator: true });
    const script = `import { connect } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url).href)};
      await (await connect()).createActor('Tenant', { id: 'orphan', endWithCreator: true });
      process.kill(process.pid, 'SIGKILL');`;
    await once(fork(rig.file('script.mjs', script), { env: { ...process.env, ...t.env }, execArgv: [] }), 'exit');
    expect(await cluster.hasActor('orphan')).toBe(true);
    await until('it is destroyed', async () => !(await cluster.hasActor('orphan')), 90_000);
    expect(await cluster.hasActor('kept')).toBe(true);
  }, 120_000);

  test('moves busy actors to a new pool with no failed call, leaves the pinned ones, and says why', async () => {
    await using cluster = await startLocal({ actors, pools: 1, rebalance: true, logLevel: 'silent' });
    const create = (id: string, options = {}) => cluster.createActor('Tenant', { id, ...options });
    const refs = await Promise.all([
      ...Array.from({ length: 8 }, (_, index) => create(`free ${index}`)),
      create('refuses', { rebalance: false }),
      create('placed', { placement: { index: 0 } }),
    ]);
    let moved = false;
    const load = refs.map(async (ref) => {
      for (let count = 1; !moved; count++)
        expect(await ref.add(ref === refs[8] || ref === refs[9] ? 3 : 2)).toBe(count);
    });
    const events = cluster.events();
    await cluster.addPool();
    const kinds = [];
    for await (const { kind, actorId, cause } of events) {
      if (kinds.push(kind) === 1) continue;
      expect({ actorId, cause }).toEqual({
        actorId: expect.stringMatching(/^free/),
        cause: expect.stringMatching(/rebalanced: pool local:0 was \d+% busy/),
      });
      if (kinds.length === 3) break;
    }
    moved = true;
    await Promise.all(load);
    expect(kinds).toEqual(['pool-started', 'move', 'move']);
  });
});
