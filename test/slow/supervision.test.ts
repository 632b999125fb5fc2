// What the supervisor does when a move, a start or a pool goes wrong.
import { rmSync } from 'node:fs';
import { startLocal, type Cluster } from 'actorcluster';
import { describe, expect } from 'vitest';
import { ABSENT } from '../../runtime/store/store.ts';
import { packRecord, RESTORING_KEY, unpackRecord } from '../../runtime/wire/records.ts';
import { test, type Rig } from '../support/cluster-fixture.ts';
import { until, type ClusterOptions } from '../support/cluster.ts';
import { fill, openStore, ownServers } from '../support/jetstream.ts';

const actors = new URL('./supervised-actors.ts', import.meta.url);
const MiB = 2 ** 20;

function steering(rig: Rig, cluster: Cluster) {
  const noted = (line: string) => rig.lines('journal').filter((each) => each === line).length;
  return {
    cluster,
    noted,
    create: (id: string, more = {}) => cluster.createActor('Steered', { id, args: [rig.file('.')], ...more }),
    untilStatus: (id: string, status: string) =>
      until(`${id} is ${status}`, async () => (await cluster.describeActor(id)).status === status),
  };
}

async function local(rig: Rig, options = {}) {
  const cluster = await startLocal({ actors, pools: 1, logLevel: 'silent', ...options });
  rig.own({ stop: () => cluster.close() });
  return steering(rig, cluster);
}

async function onNats(rig: Rig, options: ClusterOptions = {}) {
  const { url: endpoint } = await ownServers(1, options.nats);
  const t = await rig.start({ ...options, endpoint, worker: { actors, ...options.worker } });
  const { store } = await openStore(endpoint, { cluster: t.cluster, create: false });
  return { t, store, ...steering(rig, await rig.connect(t)) };
}

describe.for([
  ['locally', (rig: Rig) => local(rig, { pools: 2, drainMs: 2000 })],
  ['on NATS', (rig: Rig) => onNats(rig, { worker: { pools: 2, drainSeconds: 2 } })],
] as const)('%s', ([, start]) => {
  test('restartActor and removePool are called off while state cannot be saved', async ({ rig }) => {
    const { cluster, create } = await start(rig);
    const actor = await create('a');
    const { pool } = await cluster.describeActor(actor);
    await actor.setHandle(true);
    const refusal = { code: 'NOT_SERIALIZABLE', message: expect.stringContaining('state.handle') };
    for (const move of [() => cluster.restartActor(actor), () => cluster.removePool(pool)]) {
      const count = await actor.add();
      const moving = move().catch((error: unknown) => error);
      expect(await Promise.all([actor.add(), actor.add()])).toEqual([count + 1, count + 2]);
      expect(await moving).toMatchObject(refusal);
      expect(await cluster.describeActor(actor)).toMatchObject({ status: 'running', pool, moves: 0, restarts: 0 });
    }
    expect(await (await create('b', { placement: { pool } })).add()).toBe(1);

    await actor.setHandle(false);
    await cluster.removePool(pool);
    expect([await actor.add(), (await cluster.pools()).length]).toEqual([7, 1]);
  });

  test('a destroy whose pool a neighbour blocks rejects near drainMs, names it, and stays accepted', async ({
    rig,
  }) => {
    const { cluster, create, noted } = await start(rig);
    const blocker = await create('blocker');
    await create('a', { placement: { near: blocker } });
    const file = rig.file('spin', '');
    const spinning = blocker.spin();
    await until('it spins', () => noted('blocker spin'));
    const began = Date.now();
    await expect(cluster.destroyActor('a')).rejects.toMatchObject({
      code: 'TIMEOUT',
      message: expect.stringContaining('Actor "blocker" blocks'),
    });
    expect(Date.now() - began).toBeLessThan(10_000);
    rmSync(file);
    await spinning;
    await until('it is gone', async () => !(await cluster.hasActor('a')));
  });
});

test('an actor whose postCreate keeps failing shows as failed, and heals with its state', async ({ rig }) => {
  const { cluster, create, noted, untilStatus } = await local(rig);
  const actor = await create('a');
  await actor.add();
  const file = rig.file('database-away', '');
  await expect(cluster.restartActor(actor)).rejects.toMatchObject({ code: 'ACTOR_FAILED' });
  await until('it is tried a sixth time', () => noted('a start moved') + noted('a start restarted') >= 6);
  await expect(actor.add()).rejects.toThrow('The database is away.');
  rmSync(file);
  await untilStatus('a', 'running');
  expect(await actor.add()).toBe(2);
});

test('a new leader completes the destroy and the restart that actors asked for themselves', async ({ rig }) => {
  const { t, cluster, create, noted } = await onNats(rig);
  const [doomed, moved] = [await create('doomed', { durable: true }), await create('moved')];
  await Promise.all([doomed.add(), moved.add()]);
  const file = rig.file('hold-stop', '');
  await Promise.all([doomed.endSelf('destroyActor'), moved.endSelf('restartActor')]);
  await until('both are stopping', () => noted('doomed stop destroyed') && noted('moved stop moved'));
  await t.supervisors[0]!.terminate();
  rmSync(file);
  await t.addSupervisor();

  await until('the one is gone', async () => !(await cluster.hasActor('doomed')));
  expect([await moved.add(), noted('moved start moved')]).toEqual([2, 1]);
  expect(rig.lines('journal').filter((line) => line.startsWith('doomed start'))).toEqual(['doomed start created']);
});

test('on a full store, a new supervisor leads, completes what was accepted, and makes room', async ({ rig }) => {
  const { t, store, cluster, create, noted } = await onNats(rig, { nats: { maxStorage: 16 * MiB } });
  const [doomed, moved] = [await create('doomed'), await create('moved', { durable: true })];
  await moved.add();
  // The filler is in a table from which a new leader removes nothing at its start.
  const filler = await fill({ ...store, put: (_, ...rest) => store.put('blobs', ...rest) });
  await expect(create('new')).rejects.toMatchObject({ code: 'UNAVAILABLE' });

  const file = rig.file('hold-stop', '');
  const asker = await rig.connect(t);
  const asked = Promise.allSettled([asker.destroyActor('doomed'), asker.restartActor('moved')]);
  await until('both are stopping', () => noted('doomed stop destroyed') && noted('moved stop moved'));
  await t.supervisors[0]!.kill();
  await asker.close();
  await asked;
  rmSync(file);
  await t.addSupervisor();

  await until('the one is gone', async () => !(await cluster.hasActor('doomed')));
  await expect(doomed.add()).rejects.toMatchObject({ code: 'ACTOR_NOT_FOUND' });
  await until('the other has moved', () => noted('moved start moved'));
  await Promise.all(filler.slice(0, 20).map((key) => store.delete('blobs', key)));
  expect([await moved.add(), await (await create('new', { durable: true })).add()]).toEqual([2, 1]);
});

test('a durable actor whose state has gone from the store is failed, and never new', async ({ rig }) => {
  const { t, store, cluster, create, noted, untilStatus } = await onNats(rig);
  const actor = await create('a', { durable: true });
  await actor.add();
  await Promise.all([t.supervisors[0]!.terminate(), t.workers[0]!.kill()]);
  await store.delete('states', (await store.keys('states'))[0]!);
  await Promise.all([t.addSupervisor(), t.addWorker()]);
  await untilStatus('a', 'failed');
  await expect(actor.add()).rejects.toMatchObject({ code: 'ACTOR_FAILED', message: expect.stringMatching(/state/) });
  await expect(cluster.restartActor(actor)).rejects.toMatchObject({ code: 'ACTOR_FAILED' });
  expect(noted('a start restarted') + noted('a start moved')).toBe(0);
  await cluster.destroyActor(actor);
});

test('an actor whose stored state seems to come from a later activation is failed after a few starts', async ({
  rig,
}) => {
  const { store, create, untilStatus } = await onNats(rig);
  const actor = await create('a', { durable: true });
  await actor.add();
  const [[uid, { value, revision }]] = await store.entries('states');
  const state = unpackRecord(value);
  await store.put('states', uid, packRecord({ ...state, epoch: state.epoch + 2 ** 50 }), revision);
  await expect(actor.add()).rejects.toMatchObject({ code: expect.stringMatching(/^ACTOR_(FAILED|DIED)$/) });
  await untilStatus('a', 'failed');
  expect(rig.lines('journal').length).toBeLessThan(10);
});

test('a new leader waits for a worker that is slow to report, before it says that there is no pool', async ({
  rig,
}) => {
  const { t, cluster, create } = await onNats(rig);
  t.workers[0]!.pause();
  await t.supervisors[0]!.terminate();
  await t.addSupervisor();
  const creation = create('a');
  // This is answered only once the new leader has given the workers their first moment.
  expect(await cluster.pools()).toEqual([]);
  t.workers[0]!.resume();
  expect(await (await creation).add()).toBe(1);
});

test('a new leader holds restored actors for as long as their restore is unfinished', async ({ rig }) => {
  const { t, store, cluster, create, noted } = await onNats(rig);
  await (await create('original', { durable: true })).add();
  await t.supervisors[0]!.terminate();
  // This is what a restore has written when its leader stops.
  const [[, state]] = await store.entries('states');
  const original = unpackRecord((await store.get('actors', 'original'))!.value);
  const record = { ...original, id: 'copy', uid: 'copy', owner: '', epoch: 0, since: 0, reason: 'restarted' };
  await store.put('meta', RESTORING_KEY, Buffer.from('digest id'), ABSENT);
  await store.put('states', 'copy', packRecord({ ...unpackRecord(state.value), epoch: 0 }), ABSENT);
  await store.put('actors', 'copy', packRecord(record), ABSENT);
  await t.addSupervisor();

  await create('later');
  expect([(await cluster.describeActor('copy')).status, noted('copy start restarted')]).toEqual(['waiting', 0]);
  await store.delete('meta', RESTORING_KEY);
  expect(await (await cluster.actorRef('copy')).add()).toBe(2);
});
