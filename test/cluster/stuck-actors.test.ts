import { rmSync } from 'node:fs';
import { startLocal } from 'actorcluster';
import { describe, expect } from 'vitest';
import { test, type Rig } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';

const ACTORS = new URL('./supervision-actors.ts', import.meta.url);

async function local(rig: Rig, options = {}) {
  const cluster = await startLocal({ actors: ACTORS, pools: 1, drainMs: 300, logLevel: 'silent', ...options });
  rig.own({ stop: () => cluster.close() });
  const create = (id: string, more = {}) => cluster.createActor('Held', { id, args: [rig.file('.')], ...more });
  const untilNoted = (line: string, times = 1) =>
    until(line, () => rig.lines('journal').filter((each) => each === line).length >= times);
  return { cluster, create, untilNoted };
}

describe('an actor that is stuck', () => {
  test.for(['hang', 'spin'])('in postCreate (%s) is freed by restartActor', async (fault, { rig }) => {
    const { cluster, create, untilNoted } = await local(rig);
    const actor = await create('a');
    const file = rig.file(fault, '');
    await cluster.killActor(actor);
    await untilNoted('a postCreate', 2);
    rmSync(file);
    await cluster.restartActor(actor);
    expect(await actor.add()).toBe(1);
  });

  test('in postCreate can be killed by a request that was made before it had a process', async ({ rig }) => {
    const { cluster, create } = await local(rig);
    const actor = await create('a');
    const file = rig.file('hang', '');
    await cluster.killActor(actor);
    await cluster.killActor(actor);
    rmSync(file);
    await cluster.restartActor(actor);
    expect(await actor.add()).toBe(1);
  });

  test('in a loop can be restarted on the current code', async ({ rig }) => {
    const { cluster, create, untilNoted } = await local(rig);
    const actor = await create('a');
    const cut = actor.spin().catch(({ code }) => code);
    await untilNoted('a spin');
    await cluster.restartActor(actor, { code: 'current' });
    expect([await cut, await actor.add()]).toEqual(['ACTOR_DIED', 1]);
  });
});

test('whatever a hook throws, only its own actor fails', async ({ rig }) => {
  const { cluster, create } = await local(rig);
  await expect(cluster.createActor('Mute', { id: 'm', args: ['postCreate'] })).rejects.toBeDefined();
  await cluster.createActor('Mute', { id: 'm', args: ['preDestroy'] });
  await expect(cluster.destroyActor('m')).rejects.toBeDefined();
  expect(await cluster.hasActor('m')).toBe(false);
  expect(await (await create('a')).add()).toBe(1);
});

test('an exclusive actor that is restarted keeps its pool from one that waits', async ({ rig }) => {
  const { cluster, create } = await local(rig, { pools: 2 });
  const [running, waiting] = await Promise.all(['a', 'b'].map((id) => create(id, { placement: { exclusive: 'm' } })));
  await cluster.removePool((await cluster.describeActor(waiting)).pool);
  await cluster.restartActor(running);
  expect(await cluster.describeActor(running)).toMatchObject({ status: 'running' });
  expect(await cluster.describeActor(waiting)).toMatchObject({ status: 'waiting' });
});

test('the actors of a reopened dataDir are spread over all its pools', async ({ rig }) => {
  const options = { pools: 3, dataDir: rig.file('data'), drainMs: 30_000 };
  const ids = ['a', 'b', 'c', 'd', 'e', 'f'];
  const first = await local(rig, options);
  await Promise.all(ids.map((id) => first.create(id, { durable: true })));
  await first.cluster.close();
  const { cluster } = await local(rig, options);
  expect((await cluster.pools()).map(({ actors }) => actors)).toEqual([2, 2, 2]);
});
