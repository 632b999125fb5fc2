import { startLocal, type Shared } from 'actorcluster';
import { expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { checksum, pattern, type Reader } from '../support/sharing-actors.ts';

const actors = new URL('../support/sharing-actors.ts', import.meta.url);
const MIB = 2 ** 20;

test('values survive a change of leader, and a crash loses only those with no other copy', async ({ rig }) => {
  const servers = await rig.start({ workers: 2, worker: { actors } });
  const cluster = await rig.connect(servers);
  const [first, second] = await Promise.all(
    ['w1', 'w2'].map((worker) => cluster.createActor<Reader>('Reader', { placement: { worker } })),
  );
  const [copied, single, released] = await Promise.all([0, 1, 2].map((seed) => first!.make(MIB, seed)));
  await released!.release();

  await servers.addSupervisor();
  servers.supervisors[0]!.signal('SIGTERM');
  await servers.supervisors[0]!.exited;
  expect(await second!.checksum(copied)).toBe(checksum(pattern(MIB)));
  await expect(released!.get()).rejects.toMatchObject({ code: 'VALUE_RELEASED' });

  await servers.workers[0]!.kill();
  const [lost, kept] = await Promise.allSettled([second!.checksum(single), copied!.get()]);
  expect(lost).toMatchObject({ reason: { code: 'VALUE_LOST' } });
  expect(kept.status === 'fulfilled' && checksum(kept.value)).toBe(checksum(pattern(MIB)));
});

test('a worker that drains with no supervisor puts its values in the store', async ({ rig }) => {
  const servers = await rig.start({ worker: { actors, drainSeconds: 20 } });
  const cluster = await rig.connect(servers);
  const shared = await cluster.share(pattern(5 * MIB));
  await servers.supervisors[0]!.terminate();
  await servers.workers[0]!.terminate();
  await servers.addSupervisor();
  expect(checksum(await shared.get())).toBe(checksum(pattern(5 * MIB)));
});

test('a value that fits neither memory nor disk is refused, and the worker goes on', async ({ rig }) => {
  const args = ['--cache-memory=4Mi', `--spill-paths=${rig.file('missing')}`];
  const cluster = await rig.connect(await rig.start({ worker: { actors, args } }));
  await expect(cluster.share(pattern(5 * MIB))).rejects.toMatchObject({
    code: 'OVERLOADED',
    message: expect.stringMatching(/fits neither/),
  });
  expect(await (await cluster.share('small')).get()).toBe('small');
});

test('an array of 4 GiB is shared and read, and one byte more is refused', async () => {
  await using cluster = await startLocal({ actors, pools: 1, cacheMemory: 5 * 2 ** 30, logLevel: 'error' });
  // Pages that are never written take no memory here.
  const array = new Uint8Array(4 * 2 ** 30);
  for (let at = MIB - 1; at < array.length; at += MIB) array[at] = 1 + (at % 251);
  await expect(cluster.share([array, Uint8Array.of(1)])).rejects.toMatchObject({ code: 'TOO_LARGE' });
  const reader = await cluster.createActor<Reader>('Reader');
  const shared = (await cluster.share(array)) as Shared<never>;
  expect(await reader.checksum(shared)).toBe(checksum(array));
});
