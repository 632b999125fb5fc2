import { connect, type Cluster } from 'actorcluster';
import { afterAll, beforeAll, expect } from 'vitest';
import { ACTORS, test } from '../support/cluster-fixture.ts';
import { startCluster, until, type TestCluster } from '../support/cluster.ts';

let t: TestCluster;
let cluster: Cluster;

beforeAll(async () => {
  const workers = [{ pools: 2 }, { group: 'models', gpus: ['3', 'GPU-5'] }];
  t = await startCluster({ workers, worker: { actors: ACTORS, metrics: 'prometheus' } });
  cluster = await connect(t.connectOptions);
});

afterAll(async () => {
  await cluster?.close();
  await t?.stop();
});

const create = (placement: object) => cluster.createActor('Counter', { placement });
const whereIs = async (placement: object) => (await create(placement)).where();

test('each GPU has a pool that sees it alone, and other pools see none', async () => {
  const pools = (await cluster.pools()).filter((pool) => pool.worker === 'w2');
  const seen = await Promise.all(pools.map((pool) => whereIs({ pool: pool.id })));
  expect(seen.map(({ label, gpu, device }) => [label, gpu, device]).sort()).toEqual([
    ['cpu', undefined, ''],
    ['gpu', '3', '3'],
    ['gpu', 'GPU-5', 'GPU-5'],
  ]);
});

test('a group with GPUs means its GPU pools, unless a label says otherwise', async () => {
  expect(await whereIs({ group: 'models' })).toMatchObject({ worker: 'w2', label: 'gpu' });
  expect(await whereIs({ group: 'models', label: 'cpu' })).toMatchObject({ worker: 'w2', label: 'cpu' });
  expect(await whereIs({ group: 'default' })).toMatchObject({ worker: 'w1', label: 'cpu' });
  expect(await whereIs({})).toMatchObject({ label: 'cpu' });
});

test.for([{ group: 'absent' }, { label: 'tpu' }, { worker: 'w9' }, { group: 'default', label: 'gpu' }])(
  'no pool matches %j',
  (placement) => expect(create(placement)).rejects.toMatchObject({ code: 'NO_POOL' }),
);

test('an index needs its worker', async () => {
  await expect(create({ index: 0 })).rejects.toThrow(/worker/);
  expect(await whereIs({ index: 1, worker: 'w1' })).toMatchObject({ worker: 'w1', index: 1 });
});

test('pools of one worker talk by ring, and those of two by NATS', async () => {
  const [caller, roommate, neighbour, stranger] = [
    await create({ worker: 'w1', index: 0 }),
    await create({ worker: 'w1', index: 0 }),
    await create({ worker: 'w1', index: 1 }),
    await create({ worker: 'w2' }),
  ];
  const bytes = 50_000;
  const rounds = 40;
  const bytesThroughNats = async (callee: unknown) => {
    const before = (await t.nats.monitor('/varz')).in_bytes;
    for (let round = 0; round < rounds; round++) await caller.relay(callee, bytes);
    return (await t.nats.monitor('/varz')).in_bytes - before;
  };
  expect(await bytesThroughNats(roommate)).toBeLessThan(bytes * rounds);
  expect(await bytesThroughNats(neighbour)).toBeLessThan(bytes * rounds);
  expect(await bytesThroughNats(stranger)).toBeGreaterThan(2 * bytes * rounds);

  const { id } = await caller.where();
  for (const transport of [process.platform === 'linux' ? 'ring' : 'socket', 'nats']) {
    const series = [`actorcluster_transport_sent_bytes_total{`, `pool="${id}"`, `transport="${transport}"`];
    await until(`the metrics show the bytes sent by ${transport}`, async () => {
      const line = (await t.workers[0]!.metrics()).split('\n').find((each) => series.every((s) => each.includes(s)));
      return Number(line?.split(' ').at(-1)) > bytes * rounds;
    });
  }
});

test('of two calls that await each other from two workers, one fails with DEADLOCK', async ({ rig }) => {
  const other = await rig.connect(t);
  const args = [rig.file('journal')];
  const a = await cluster.createActor('Witness', { id: 'a', args, placement: { worker: 'w1' } });
  const b = await other.createActor('Witness', { id: 'b', args, placement: { worker: 'w2' } });
  const outcomes = Promise.allSettled([a.holdThenCall(rig.file('gate'), b), b.holdThenCall(rig.file('gate'), a)]);
  await until('both hold their locks', () => rig.lines('journal').filter((line) => /hold/.test(line)).length === 2);
  rig.file('gate', '');
  const message = expect.stringMatching(/a\.holdThenCall.*b\.holdThenCall|b\.holdThenCall.*a\.holdThenCall/);
  expect((await outcomes).sort((x, y) => x.status.localeCompare(y.status))).toMatchObject([
    { value: 2 },
    { reason: { code: 'DEADLOCK', message } },
  ]);
});

// Last, since it replaces a worker.
test('group, label and exclusive mark hold for life: an actor waits for a pool that fits', async () => {
  const placement = { group: 'models', exclusive: 'model' };
  const models = [await create(placement), await create(placement)];
  await expect(create(placement)).rejects.toMatchObject({ code: 'NO_POOL' });
  await Promise.all(models.map((model) => model.add(5)));
  const statuses = async () => (await Promise.all(models.map((m) => cluster.describeActor(m)))).map((a) => a.status);

  await t.workers[1]!.terminate();
  await until('both wait', async () => (await statuses()).join() === 'waiting,waiting');
  await t.addWorker({ group: 'models', pools: 0, gpus: ['0'] });
  await until('one runs', async () => (await statuses()).sort().join() === 'running,waiting');
  await t.addWorker({ group: 'models', pools: 0, gpus: ['0'] });
  expect(await Promise.all(models.map((model) => model.add(1)))).toEqual([6, 6]);
  expect((await Promise.all(models.map((model) => model.where()))).map((pool) => pool.worker).sort()).toEqual([
    'w3',
    'w4',
  ]);
});
