// What a store does when its space runs out, and how much disk it takes.
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { jetstream } from '@nats-io/jetstream';
import { expect, onTestFinished, test } from 'vitest';
import { ABSENT, StoreRefused, type Store } from '../../runtime/store/store.ts';
import { bytesOnDisk, fill, openStore, ownServers } from '../support/jetstream.ts';
import { eventually } from '../support/nats-broker.ts';

const MiB = 2 ** 20;

/** Writes what a supervisor needs to lead, to restart an actor and to destroy one. Returns a way to do it again. */
async function essentials(store: Store) {
  const records = [
    { table: 'meta', key: 'leader', size: 100, revision: ABSENT },
    { table: 'actors', key: 'a', size: 300, revision: ABSENT },
    { table: 'states', key: 'a', size: 50_000, revision: ABSENT },
  ] as { table: 'meta'; key: string; size: number; revision: number }[];
  async function rewrite(by = store) {
    for (const each of records)
      each.revision = await by.put(each.table, each.key, randomBytes(each.size++), each.revision);
    await by.delete('meta', 'note', await by.put('meta', 'note', randomBytes(20_000), ABSENT));
  }
  await rewrite();
  return rewrite;
}

test.each([1, 3])('two clusters that fill %i server(s) keep their essential writes, and resume', async (count) => {
  const { url } = await ownServers(count, { maxStorage: 16 * MiB });
  const [one, two] = [await openStore(url), await openStore(url)];
  const rewrites = [await essentials(one.store), await essentials(two.store)];
  const keys = await Promise.all([fill(one.store), fill(two.store)]);
  expect((await one.info()).state.bytes + (await two.info()).state.bytes).toBeGreaterThan(13 * MiB);

  await one.store.close();
  const { store } = await openStore(url, { cluster: one.cluster });
  const pool = await openStore(url, { cluster: one.cluster, create: false });
  for (let round = 0; round < 3; round++) await Promise.all([rewrites[0]!(store), rewrites[1]!(), fill(pool.store)]);
  await expect(store.put('states', 'new', randomBytes(MiB), ABSENT)).rejects.toThrow(StoreRefused);
  expect((await store.get('states', keys[0][0]!))?.value.length).toBe(200_000);

  await Promise.all(keys[0].map((key) => store.delete('states', key)));
  await pool.store.put('states', 'new', randomBytes(MiB), ABSENT);
  // The space that one cluster has freed reaches the other too.
  await eventually(() => two.store.put('states', 'new', randomBytes(MiB), ABSENT));
});

test("a server that another program's stream has filled still takes the essential writes", async () => {
  const { url } = await ownServers(1, { maxStorage: 32 * MiB });
  const { store, broker, streams } = await openStore(url);
  const rewrite = await essentials(store);
  await (await streams()).add({ name: 'other', subjects: ['other'] });
  const publish = () => jetstream(broker.connection.current!).publish('other', randomBytes(200_000));
  while (await publish().catch(() => false));
  await rewrite();
  await fill(store);
  await rewrite();
  await (await streams()).delete('other');
  await store.put('states', 'new', randomBytes(MiB), ABSENT);
});

test('a limit below the stored data refuses new records, and nothing else', async () => {
  const { url } = await ownServers(1);
  const first = await openStore(url);
  const rewrite = await essentials(first.store);
  await first.store.put('states', 'large', randomBytes(6 * MiB), ABSENT);
  await first.store.close();
  const { store, log } = await openStore(url, { cluster: first.cluster, maxBytes: 4 * MiB });
  expect(log.lines.join()).toContain('The store is full');
  await rewrite(store);
  await expect(store.put('states', 'new', randomBytes(500_000), ABSENT)).rejects.toThrow('--store-max-bytes');
  await store.delete('states', 'large');
  await store.put('states', 'new', randomBytes(500_000), ABSENT);
});

// The search for free space raises the limit for a moment. Other writers can fill that room before it is lowered again.
test('an automatic limit that was lowered below the data still takes the essential writes', async () => {
  const { url } = await ownServers(1, { maxStorage: 16 * MiB });
  const first = await openStore(url);
  const rewrite = await essentials(first.store);
  await first.store.close();
  const { store, streams, info } = await openStore(url, { cluster: first.cluster, create: false });
  const { name, metadata } = (await info()).config;
  await (await streams()).update(name, { max_bytes: 16 * MiB - 100_000 });
  await fill(store);
  const automatic = { ...metadata, 'actorcluster.automatic_max_bytes': String(14 * MiB) };
  await (await streams()).update(name, { max_bytes: 14 * MiB, metadata: automatic });
  await rewrite(store);
  await expect(store.put('states', 'new', randomBytes(500_000), ABSENT)).rejects.toThrow(StoreRefused);
});

test.each([
  [100_000, 40],
  [2_000_000, 2],
])('disk use follows live data at %i bytes a write, and a crash undoes no deletion', async (size, idleEvery) => {
  const { servers, url } = await ownServers(1);
  const { store } = await openStore(url);
  const [value, idle] = [randomBytes(size), [] as string[]];
  let [writes, most] = [0, 0];
  const rewrite = async (key: string) => {
    for (let revision = ABSENT; writes * size < 300 * MiB;) {
      revision = await store.put('states', key, value, revision);
      if (++writes % idleEvery !== 0) continue;
      await store.put('states', `idle ${idle.push(`idle ${idle.length + 1}`)}`, randomBytes(100), ABSENT);
      most = Math.max(most, bytesOnDisk(servers[0]!));
    }
  };
  await Promise.all(['a', 'b', 'c', 'd'].map(rewrite));
  expect(most).toBeLessThan(100 * MiB);

  for (const key of ['a', 'b', 'c', ...idle.splice(0, 20)]) await store.delete('states', key);
  await servers[0]!.restart();
  expect((await store.keys('states')).sort()).toEqual(['d', ...idle].sort());
  expect(value.equals((await store.get('states', 'd'))!.value)).toBe(true);
});

// The mount lives in a namespace of its own, so it needs no root and cannot be left behind.
const unshare = ['--map-root-user', '--mount', 'sh', '-c', 'mount -t tmpfs -o size=8m tmpfs "$0" && "$@"', tmpdir()];

test.runIf(spawnSync('unshare', [...unshare, 'true']).status === 0)(
  'a dataDir on a full disk opens, takes the essential writes, and resumes after a delete',
  () => {
    const disk = mkdtempSync(join(tmpdir(), 'actorcluster-disk-'));
    onTestFinished(() => rmSync(disk, { recursive: true }));
    const program = [process.execPath, '--import=tsx', fileURLToPath(new URL('store-full-disk.js', import.meta.url))];
    const { stdout, stderr } = spawnSync('unshare', [...unshare.slice(0, -1), disk, ...program, disk], {
      encoding: 'utf8',
    });
    expect(stdout, stderr).toContain('steps ');
    expect(JSON.parse(/steps (.*)/.exec(stdout)![1]!)).toEqual({
      growth: 'StoreRefused',
      lease: 'stored',
      directory: 'stored',
      rewrite: 'stored',
      delete: 'stored',
      afterwards: 'stored',
    });
  },
);
