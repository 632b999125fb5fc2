// Each stated limit holds just below it, and is refused just above it, in each store.
import { randomBytes } from 'node:crypto';
import { startLocal, type Cluster } from 'actorcluster';
import { describe, expect, onTestFinished } from 'vitest';
import { MAX_ID_BYTES, MAX_VALUE_BYTES } from '../../runtime/actor/limits.ts';
import { openLmdbStore } from '../../runtime/store/lmdb-store.ts';
import { memoryStore } from '../../runtime/store/memory-store.ts';
import { ABSENT, type Store } from '../../runtime/store/store.ts';
import { test, type Rig } from '../support/cluster-fixture.ts';
import { openStore, ownServers } from '../support/jetstream.ts';
import type { Holder } from './store-actors.ts';

const [KiB, MiB] = [2 ** 10, 2 ** 20];
const actors = new URL('./store-actors.ts', import.meta.url);

async function local(rig: Rig, dataDir?: string): Promise<Cluster> {
  const cluster = await startLocal({ actors, pools: 1, dataDir, logLevel: 'silent' });
  rig.own({ stop: () => cluster.close() });
  return cluster;
}

interface Kind {
  name: string;
  store(rig: Rig): Promise<Store>;
  cluster(rig: Rig): Promise<Cluster>;
}

const kinds: Kind[] = [
  { name: 'memory', store: async () => memoryStore(), cluster: (rig) => local(rig) },
  { name: 'LMDB', store: (rig) => openLmdbStore(rig.file('data')), cluster: (rig) => local(rig, rig.file('data')) },
  {
    name: 'JetStream',
    store: async () => (await openStore((await ownServers(1)).url)).store,
    cluster: async (rig) => rig.connect(await rig.start({ worker: { actors } })),
  },
];

describe.each(kinds)('$name', (kind) => {
  test('a value at each size where a store changes its method is written twice, listed and deleted', async ({
    rig,
  }) => {
    const store = await kind.store(rig);
    onTestFinished(() => store.close());
    // LMDB's page and buffers, which also hold 8 bytes of revision; JetStream's paced, single and chunked messages.
    const edges = [1, 4 * KiB - 8, 16 * KiB - 16, 16 * KiB - 8, 256 * KiB, 320 * KiB, 512 * KiB, MiB, 16 * MiB - 8];
    const source = randomBytes(17 * MiB + 1);
    for (const size of [...edges.flatMap((edge) => [edge - 1, edge, edge + 1]), 17 * MiB]) {
      const value = source.subarray(1, size + 1);
      const first = await store.put('states', 'a', source.subarray(0, size), ABSENT);
      const revision = await store.put('states', 'a', value, first);
      for (const stored of [await store.get('states', 'a'), (await store.entries('states')).get('a')])
        expect([size, stored?.revision, value.equals(stored!.value)]).toEqual([size, revision, true]);
      await store.delete('states', 'a', revision);
      expect(await store.keys('states')).toEqual([]);
    }
  });

  test('an id, constructor arguments and a state hold up to their limits, and are refused above', async ({ rig }) => {
    const cluster = await kind.cluster(rig);
    const durable = kind.name !== 'memory';
    const create = (options: object) => cluster.createActor<Holder>('Holder', { durable, ...options });
    const id = 'é'.repeat(MAX_ID_BYTES / 2);
    await expect(create({ id: `${id}x` })).rejects.toThrow(`${MAX_ID_BYTES}`);
    const actor = await create({ id });

    await actor.hold(MAX_VALUE_BYTES - KiB, 7);
    await (durable ? cluster.killActor(actor) : cluster.restartActor(actor));
    expect(await actor.held()).toEqual({ count: 0, size: MAX_VALUE_BYTES - KiB, last: 7 });
    if (durable) await expect(actor.hold(MAX_VALUE_BYTES + 1)).rejects.toMatchObject({ code: 'TOO_LARGE' });
    await cluster.destroyActor(actor);

    await expect(create({ args: [new Uint8Array(MAX_VALUE_BYTES + 1)] })).rejects.toMatchObject({ code: 'TOO_LARGE' });
    // Arguments of over 1 KiB leave the actor's record for the table of blobs.
    for (const size of [KiB - 32, KiB + 1, MAX_VALUE_BYTES - KiB])
      expect(await (await create({ args: [new Uint8Array(size)] })).given()).toBe(size);
  });
});

test('a dataDir opens in which a destroyed actor has left a 17 MiB state', async ({ rig }) => {
  const dataDir = rig.file('data');
  // Version 0.1 left a folder so: it removed the actor's record, and then failed to remove the state.
  let store = await openLmdbStore(dataDir);
  await store.put('states', 'left', new Uint8Array(17 * MiB), ABSENT);
  await store.close();
  const cluster = await local(rig, dataDir);
  const plain = await cluster.createActor<Holder>('Holder');
  await plain.hold(17 * MiB);
  for (const count of [1, 2]) {
    await cluster.restartActor(plain);
    expect(await plain.add()).toBe(count);
  }
  await cluster.close();
  store = await openLmdbStore(dataDir);
  onTestFinished(() => store.close());
  expect(await store.has('states', 'left')).toBe(false);
});
