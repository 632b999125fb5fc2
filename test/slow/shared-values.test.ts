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
