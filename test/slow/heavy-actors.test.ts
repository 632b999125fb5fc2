// Bookings, dedicated processes, replica sets and creators, through a change of leader and a drain.
import { startLocal, type Cluster } from 'actorcluster';
import { expect } from 'vitest';
import { isAlive, test } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';

const actors = new URL('../support/scaling-actors.ts', import.meta.url);

async function listed(cluster: Cluster) {
  const all = [];
  for await (const info of cluster.listActors()) all.push(info);
  return all;
}

async function replicasOf(cluster: Cluster, id: string) {
  return (await listed(cluster)).filter(({ replicaOf }) => replicaOf === id);
}

test('bookings, dedicated processes and creators work in a local cluster', async ({ rig }) => {
  await using cluster = await startLocal({ actors, pools: 1, gpus: ['0'], logLevel: 'silent' });
  const placement = { gpu: 0.6, dedicated: true };
  const model = await cluster.createActor('Tenant', { id: 'llm', placement, env: { MODEL: 'large' } });
  const first = await model.where();
  expect(first).toMatchObject({ gpu: '0', model: 'large' });
  expect((await cluster.pools()).slice(1)).toMatchObject([{ bookedGpu: 0.6 }, { dedicatedTo: 'llm', pid: first.pid }]);
  await expect(cluster.createActor('Tenant', { placement: { gpu: 0.5 } })).rejects.toMatchObject({
    code: 'NO_POOL',
    message: expect.stringContaining('"llm" holds 0.6'),
  });

  await model.add();
  await cluster.restartActor(model);
  const second = await model.where();
  expect([await model.add(), second.model, isAlive(first.pid)]).toEqual([2, 'large', false]);

  await model.createChild('child');
  await cluster.destroyActor(model);
  await until('its process and its child end', async () => !isAlive(second.pid) && !(await cluster.hasActor('child')));
  await cluster.createActor('Tenant', { placement: { gpu: 1 } });

  const broken = { placement: { dedicated: true }, env: { NODE_OPTIONS: '--no-such-option' } };
  await expect(cluster.createActor('Tenant', broken)).rejects.toThrow(/no-such-option|exit/);
  await expect(cluster.createReplicas('Tenant', { id: 'set', args: [rig.file('missing', '')] })).rejects.toThrow(
    'The model is missing.',
  );
  await expect(
    cluster.createReplicas('Tenant', { id: 'set', replicas: 2, placement: { exclusive: 'x' } }),
  ).rejects.toThrow('Only 1 of 2 replicas fit');
  expect(await listed(cluster)).toHaveLength(1);
});

test('sets, bookings and dedicated processes outlast a change of leader and a drain', async ({ rig }) => {
  const t = await rig.start({ worker: { actors, gpus: ['0'] } });
  const cluster = await rig.connect(t);
  const [everywhere, three, model] = await Promise.all([
    cluster.createReplicas('Tenant', { id: 'everywhere' }),
    cluster.createReplicas('Tenant', { id: 'three', replicas: 3 }),
    cluster.createActor('Tenant', { placement: { gpu: 0.6, dedicated: true }, env: { MODEL: 'large' } }),
  ]);
  const script = await rig.connect(t);
  await script.createReplicas('Tenant', { id: 'of the script', endWithCreator: true });
  const { pid } = await model.where();
  await model.add();

  await t.supervisors[0]!.terminate();
  await Promise.all([t.addSupervisor(), t.addWorker()]);
  await until('the set follows', async () => (await everywhere.where.all()).length === 2);
  await script.close();
  await until("the script's set ends", async () => !(await cluster.hasActor('of the script')));
  expect(await cluster.describeActor(model)).toMatchObject({ pid, booking: { gpu: 0.6 }, restarts: 0, moves: 0 });

  await cluster.scaleReplicas(three, 4);
  await cluster.restartActor(three);
  const rolled = await replicasOf(cluster, 'three');
  expect(rolled.map(({ worker, moves }) => `${worker} ${moves}`).sort()).toEqual(['w1 1', 'w1 1', 'w2 1', 'w2 1']);

  await t.workers[0]!.terminate();
  expect([await model.add(), await model.where()]).toMatchObject([2, { worker: 'w2', gpu: '0', model: 'large' }]);
  expect([(await replicasOf(cluster, 'everywhere')).length, (await three.where.all()).length]).toEqual([1, 4]);
  await cluster.destroyActor(three);
  expect(await replicasOf(cluster, 'three')).toEqual([]);
});
