import { expect, test } from 'vitest';
import { eventually, Resource, useNamespace } from '../e2e/support/actor-cluster.ts';
import type { Counter, Holder } from '../e2e/support/actors.ts';
import { createCounters, underLoad } from '../e2e/support/load.ts';
import { record } from './support.ts';

const namespace = useNamespace('data');

async function countIn(resource: Resource, id: string): Promise<number> {
  await using cluster = await eventually(() => resource.attach());
  return await (await cluster.actorRef<Counter>(id)).add(0);
}

test('a store that fills says so, and goes on once its storage is raised', async () => {
  const demo = await Resource.apply(namespace, 'full', { nats: { storage: '64Mi' } });
  const { store } = await demo.settled();
  await using cluster = await demo.attach();
  const [counter] = await createCounters(cluster, 1, { durable: true });
  await counter!.add(7);
  const fill = async (size: number) => {
    const holder = await cluster.createActor<Holder>('Holder', { durable: true, timeoutMs: 20_000 });
    await holder.hold.with({ timeoutMs: 20_000 })(size);
  };

  for (let megabytes = 0; megabytes < parseInt(store.limit) * 0.8; megabytes++) await fill(2 ** 20);
  await demo.reaches('Degraded', { reason: 'StoreFilling' });
  expect(await demo.condition('Ready')).toMatchObject({ status: 'True' });
  await expect(async () => {
    for (;;) await fill(2 ** 19);
  }).rejects.toThrow(/full|did not|time/i);
  await demo.reaches('Ready', { status: 'False', reason: 'StoreFull' });
  expect(await namespace.kubectl('get ac/full')).toMatch(/Degraded .* StoreFull/);

  await demo.patch({ nats: { storage: '256Mi' } });
  expect((await demo.settled()).store.usedPercent).toBeLessThan(40);
  const [claim] = await namespace.list('pvc -l actorcluster.dev/cluster=full');
  expect(claim.spec.resources.requests.storage).toBe('256Mi');
  await fill(2 ** 23);
  expect(await counter!.add(1)).toBe(8);

  await namespace.kubectl(`delete pvc/${claim.metadata.name} --wait=false`);
  await demo.reaches('Degraded', { reason: 'VolumeDeleted' });
  await namespace.kubectl('delete pod/full-nats-0');
  await demo.reaches('Ready', { status: 'False', reason: 'StoreMissing' });
  await namespace.kubectl('delete ac/full');
});

test('one NATS server becomes three under load, and the data then outlives the first', async () => {
  const demo = await Resource.apply(namespace, 'growing');
  await demo.settled();
  await using cluster = await demo.attach();
  const counters = [...(await createCounters(cluster, 3, { durable: true })), ...(await createCounters(cluster, 2))];
  const longest = await underLoad(counters, async () => {
    await demo.patch({ nats: { replicas: 3 } });
    expect((await demo.settled(1, 420_000)).store.copies).toBe(3);
    const [first] = await namespace.names('pvc -l actorcluster.dev/cluster=growing');
    await namespace.kubectl(`delete pvc/${first} pod/growing-nats-0`);
  });
  record('The longest call while NATS grew', longest);
  await namespace.kubectl('delete ac/growing');
});

test('kept volumes, and the objects of an orphaning delete, are taken over by dataId', async () => {
  const first = await Resource.apply(namespace, 'kept', { nats: { keepVolumes: true } });
  const { dataId } = await first.settled();
  {
    await using cluster = await first.attach();
    await (await createCounters(cluster, 1, { id: 'kept', durable: true }))[0]!.add(7);
  }
  await namespace.kubectl('delete ac/kept --cascade=foreground');
  expect(await first.objects()).toEqual([`PersistentVolumeClaim/data-${dataId}-kept-nats-0`]);
  const second = await Resource.apply(namespace, 'kept', { dataId });
  await second.settled();
  expect(await countIn(second, 'kept')).toBe(7);

  await namespace.kubectl('delete ac/kept --cascade=orphan');
  const unaware = await Resource.apply(namespace, 'kept');
  await unaware.reaches('Ready', { reason: 'NameTaken', message: expect.stringContaining(`dataId: "${dataId}"`) });
  await namespace.kubectl('delete ac/kept');
  const third = await Resource.apply(namespace, 'kept', { dataId });
  await third.settled();
  expect(await countIn(third, 'kept')).toBe(7);
  await namespace.kubectl('delete ac/kept');
  await eventually(async () => expect(await third.objects()).toEqual([]));
});

test('backups follow their schedule, and one that cannot run makes the cluster Degraded', async () => {
  const backup = { schedule: '* * * * *', claimName: 'files', keep: 1 };
  const demo = await Resource.apply(namespace, 'saved', { backup, workers: { replicas: 0 } });
  await demo.reaches('Degraded', { reason: 'BackupFailed', message: expect.stringContaining('files') });
  await namespace.createClaim('files');
  const lastBackup = { actors: 0, file: expect.stringMatching(/^saved\./) };
  await eventually(async () => expect((await demo.get()).status).toMatchObject({ phase: 'Ready', lastBackup }));
  await demo.patch({ backup: null });
  await eventually(async () => expect(await namespace.names('cronjobs')).toEqual([]));
});
