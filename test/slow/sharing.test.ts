import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect, startLocal, type ActorRef, type Cluster, type Shared } from 'actorcluster';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import type { SharedValueList } from '../../runtime/actor/shared.ts';
import { startCluster, type TestCluster } from '../support/cluster.ts';
import { checksum, pattern, Reader } from '../support/sharing-actors.ts';

const actors = new URL('../support/sharing-actors.ts', import.meta.url);
const MIB = 2 ** 20;
const SOON = { timeout: 40_000, interval: 50 };
const codeOf = (shared: Shared) =>
  shared.get().then(
    () => 'read',
    (error) => error.code,
  );
const sumOf = (bytes: number, seed = 0) => checksum(pattern(bytes, seed));

/** What holds wherever the two readers are. */
function sharesValues(use: () => { cluster: Cluster; readers: ActorRef<Reader>[] }): void {
  test('any value arrives whole, as it was when it was shared', async () => {
    const { cluster, readers } = use();
    const rows = new Float64Array(20_000).fill(0.5);
    const make = () => ({
      rows: rows.slice(),
      odd: Uint8Array.of(1, 2, 3),
      none: new Int16Array(0),
      when: new Date(5),
    });
    const given = make();
    const sharing = cluster.share(given);
    given.rows.fill(9);
    const shared = await sharing;
    for (const reader of readers) expect(await reader.read(shared)).toEqual(make());
    expect(await shared.get()).toEqual(make());
    for (const small of [undefined, 'text', new Map([[1, [2n]]])]) {
      expect(await readers[1]!.read(await cluster.share(small))).toEqual(small);
    }
    const nested = await readers[0]!.read(await cluster.share({ shared, reader: readers[1]! }));
    expect(await nested.reader.read(nested.shared)).toEqual(make());
  });

  test("a write to a result stays with its writer, and a result outlives the value's release", async () => {
    const { readers } = use();
    const [first, second] = readers as [ActorRef<Reader>, ActorRef<Reader>];
    const shared = await first.make(9 * MIB + 4, 3);
    await Promise.all([second.hold(shared), second.overwrite(shared), first.overwrite(shared)]);
    for (const reader of readers) expect(await reader.checksum(shared)).toBe(sumOf(9 * MIB + 4, 3));
    await shared.release();
    await shared.release();
    for (const reader of readers) await expect(reader.read(shared)).rejects.toMatchObject({ code: 'VALUE_RELEASED' });
    expect(await codeOf(shared)).toBe('VALUE_RELEASED');
    expect(await second.heldChecksum()).toBe(sumOf(9 * MIB + 4, 3));
  });

  test('values of one size that follow each other are whole, and do not change a result that is still held', async () => {
    const [first, second] = use().readers as [ActorRef<Reader>, ActorRef<Reader>];
    for (let seed = 0; seed < 12; seed++) {
      const shared = await first.make(2 * MIB, seed);
      // A file that nobody has read is used again at once, and one that is mapped must not be.
      if (seed % 4 === 2) await Promise.all([first.hold(shared), second.hold(shared)]);
      if (seed % 4 === 3) expect(await second.checksum(shared)).toBe(sumOf(2 * MIB, seed));
      await shared.release();
      if (seed < 2) continue;
      const held = sumOf(2 * MIB, seed - ((seed + 2) % 4));
      expect(await Promise.all([first.heldChecksum(), second.heldChecksum()])).toEqual([held, held]);
    }
  });

  test('a value ends at its time limit, or with its creator, and otherwise outlives its creator', async () => {
    const { cluster } = use();
    const creator = await cluster.createActor(Reader);
    const lasting = await creator.make(64);
    const ending = [await creator.make(64, 0, { endWithCreator: true }), await cluster.share(1, { ttlMs: 50 })];
    expect(await codeOf(ending[0]!)).toBe('read');
    await cluster.destroyActor(creator);
    for (const shared of ending) await expect.poll(() => codeOf(shared), SOON).toBe('VALUE_RELEASED');
    expect(await codeOf(lasting)).toBe('read');
  });

  test('a bad value or option is refused with its name', async () => {
    const { cluster } = use();
    await expect(cluster.share({ run() {} })).rejects.toThrow(/value\.run/);
    await expect(cluster.share(1, { ttl: 5 } as never)).rejects.toThrow(/"ttlMs"/);
  });
}

describe.each(['on', 'off'])('in a local cluster with shared memory %s', (sharedMemory) => {
  let cluster: Cluster;
  let readers: ActorRef<Reader>[];
  beforeAll(async () => {
    vi.stubEnv('ACTORCLUSTER_SHARED_MEMORY', sharedMemory);
    cluster = await startLocal({ actors, pools: 2, logLevel: 'error' });
    readers = await Promise.all([0, 1].map((index) => cluster.createActor(Reader, { placement: { index } })));
  });
  afterAll(() => cluster.close().finally(vi.unstubAllEnvs));
  sharesValues(() => ({ cluster, readers }));

  if (sharedMemory === 'off') return;
  test('the pools share the memory of an array', async () => {
    const shared = await cluster.share(pattern(64 * MIB));
    for (const reader of readers) expect(await reader.hold(shared)).toBeLessThan(16 * MIB);
  });
});

test("a durable actor's value survives the closing of its dataDir", async () => {
  const dataDir = mkdtempSync(join(tmpdir(), 'shared-values-'));
  onTestFinished(() => rmSync(dataDir, { recursive: true }));
  const open = () => startLocal({ actors, pools: 1, dataDir, logLevel: 'error' });
  {
    await using cluster = await open();
    await cluster.createActor(Reader, { id: 'kept', durable: true, args: [await cluster.share(pattern(17 * MIB))] });
  }
  await using cluster = await open();
  expect(await (await cluster.actorRef<Reader>('kept')).checksum()).toBe(sumOf(17 * MIB));
});

// These tests follow each other, on one cluster that loses its workers one by one.
describe('over NATS', () => {
  let servers: TestCluster;
  let cluster: Cluster;
  let readers: ActorRef<Reader>[];
  const readerOn = (worker: string) => cluster.createActor(Reader, { placement: { worker } });
  const listed = async (): Promise<SharedValueList> => {
    const url = new URL('api/values', await servers.supervisors.at(-1)!.webUrl());
    return (await fetch(url, { headers: { Authorization: `Bearer ${servers.token}` } })).json() as never;
  };
  const placesOf = async ({ id }: Shared) => {
    const { copies, stored } = (await listed()).values.find((value) => value.id === id)!;
    return [...copies.map(({ worker, tier }) => `${worker} ${tier}`).sort(), ...(stored ? ['store'] : [])];
  };
  const drain = async (index: number) => {
    servers.workers[index]!.signal('SIGTERM');
    await servers.workers[index]!.exited;
  };

  beforeAll(async () => {
    servers = await startCluster({ workers: 2, worker: { args: ['--cache-memory=64Mi'] } });
    cluster = await connect({ ...servers.connectOptions, actors, logLevel: 'error' });
    readers = await Promise.all(['w1', 'w2'].map(readerOn));
  });
  afterAll(() => cluster?.close().finally(servers.stop));
  sharesValues(() => ({ cluster, readers }));

  test('three times cacheMemory is read back whole; the oldest copies spill, and spare ones are dropped', async () => {
    const spare = await readers[1]!.make(MIB);
    expect(checksum(await spare.get())).toBe(sumOf(MIB));
    const values: Shared<Uint32Array>[] = [];
    for (let seed = 0; seed < 12; seed++) values.push(await readers[0]!.make(16 * MIB, seed));
    expect([await placesOf(values[0]!), await placesOf(values[11]!)]).toEqual([['w1 disk'], ['w1 memory']]);
    const inMemory = /actorcluster_shared_copy_bytes\{worker="w1",tier="memory"\} (\d+)/;
    expect(Number(inMemory.exec(await servers.supervisors[0]!.metrics())![1])).toBeLessThanOrEqual(64 * MIB);

    // A copy that a pool has mapped stays. This one is no longer mapped once its reader's process has ended.
    await readers[1]!.checksum(values[0]!);
    expect(await placesOf(values[0]!)).toEqual(['w1 disk', 'w2 memory']);
    await cluster.killActor(readers[1]!);
    for (const [seed, shared] of values.entries()) {
      if (seed > 0) expect(await readers[1]!.checksum(shared)).toBe(sumOf(16 * MIB, seed));
    }
    expect([await placesOf(values[0]!), await placesOf(spare)]).toEqual([['w1 disk'], ['w2 disk']]);
    await Promise.all(values.map((shared) => shared.release()));
  });

  test('status shows a value, and the command line releases it', async () => {
    const shared = await readers[0]!.make(MIB);
    expect((await servers.cli('status')).stdout).toMatch(new RegExp(`${shared.id} +1 MiB +w1 \\(memory\\)`));
    expect((await servers.cli('release', shared.id)).stdout).toMatch(/Released/);
    expect(await codeOf(shared)).toBe('VALUE_RELEASED');
  });

  test('a value ends with the client that asked for that', async () => {
    const other = await connect({ ...servers.connectOptions, logLevel: 'error' });
    const { id } = await other.share('text', { endWithCreator: true });
    const exists = async () => (await listed()).values.some((value) => value.id === id);
    expect(await exists()).toBe(true);
    await other.close();
    await expect.poll(exists, SOON).toBe(false);
  });

  test('a drain hands the last copy to another worker, and then to the store', async () => {
    const shared = await readers[0]!.make(17 * MIB);
    await drain(0);
    expect(await placesOf(shared)).toEqual(['w2 memory']);
    await drain(1);
    expect(await placesOf(shared)).toEqual(['store']);
    const withNoWorker = await cluster.share(pattern(17 * MIB, 1));
    expect(checksum(await shared.get())).toBe(sumOf(17 * MIB));
    await servers.addWorker();
    expect(await readers[0]!.checksum(withNoWorker)).toBe(sumOf(17 * MIB, 1));
    await shared.release();
    expect(await codeOf(shared)).toBe('VALUE_RELEASED');
  });
});
