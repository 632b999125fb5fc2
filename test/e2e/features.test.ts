// Shared values, collectives and keyed actors between pods, with TLS.
import type { KubernetesCluster } from 'actorcluster/kubernetes';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually, Resource, useNamespace } from './support/actor-cluster.ts';
import type { Account, Trainer } from './support/actors.ts';

const namespace = useNamespace('features');
let demo: Resource;
let cluster: KubernetesCluster;

beforeAll(async () => {
  demo = await Resource.apply(namespace, 'demo', { workers: { replicas: 2 }, tls: { enabled: true } });
  await demo.settled(2);
  cluster = await demo.attach();
});
afterAll(() => cluster?.close());

async function trainers() {
  const pools = await cluster.pools();
  return Promise.all(pools.map(({ id }) => cluster.createActor<Trainer>('Trainer', { placement: { pool: id } })));
}

test('members in two pods get the same sum', async () => {
  const sums = await Promise.all((await trainers()).map((member, rank) => member.sum(rank, 2)));
  expect(sums).toEqual([
    [3, 3],
    [3, 3],
  ]);
});

test('a shared value is read in each pod, and outlives a scale to no workers', async () => {
  const table = await cluster.share(new Float32Array(2 ** 23).fill(7));
  const readers = await trainers();
  const readAll = () => Promise.all(readers.map((reader) => reader.last(table)));
  expect(await readAll()).toEqual([7, 7]);
  await cluster.rescaleWorkers(0);
  await cluster.rescaleWorkers(2);
  expect(await readAll()).toEqual([7, 7]);
  await table.release();
  await expect(readAll()).rejects.toMatchObject({ code: 'VALUE_RELEASED' });
});

test("a sleeper's reminder and its post take effect once, through a new supervisor and a scale-down", async () => {
  const [payer, payee] = [cluster.actor<Account>('Account', 'payer'), cluster.actor<Account>('Account', 'payee')];
  const balances = (await cluster.subscribe(payee))[Symbol.asyncIterator]();
  await payer.transferLater(5000, 'payee', 30);
  await eventually(async () => expect((await cluster.describeActor(payer)).status).toBe('sleeping'));
  await namespace.kubectl(`delete pod/${(await demo.pods('supervisor'))[0].metadata.name}`);
  await cluster.rescaleWorkers(1);
  expect((await balances.next()).value).toBe(30);
  await balances.return?.();
  expect([await payer.deposit(0), await payee.deposit(0)]).toEqual([-30, 30]);
});
