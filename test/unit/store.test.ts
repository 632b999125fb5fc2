// What every Store does.
import { randomBytes, randomUUID } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { openJetStreamStore } from '../../runtime/store/jetstream-store.ts';
import { openLmdbStore } from '../../runtime/store/lmdb-store.ts';
import { memoryStore } from '../../runtime/store/memory-store.ts';
import { ABSENT, StoreConflict, type Store } from '../../runtime/store/store.ts';
import { wakeKey, wakeOf } from '../../runtime/store/wake-keys.ts';
import { openBroker, recordingLog } from '../support/nats-broker.ts';
import { startNats, startNatsCluster, type NatsCluster, type NatsServer } from '../support/nats.ts';

let single: NatsServer;
let three: NatsCluster;
beforeAll(async () => void ([single, three] = await Promise.all([startNats(), startNatsCluster(3)])));
afterAll(() => Promise.all([single.stop(), three.stop()]));

const onJetStream = async (endpoint: string) =>
  openJetStreamStore(await openBroker({ endpoint, cluster: randomUUID() }), { create: true, log: recordingLog() });

const stores: Record<string, () => Promise<Store>> = {
  memory: async () => memoryStore(),
  async LMDB() {
    const folder = await mkdtemp(join(tmpdir(), 'actorcluster-store-'));
    onTestFinished(() => rm(folder, { recursive: true }));
    return openLmdbStore(folder);
  },
  JetStream: () => onJetStream(single.url),
  'JetStream on three servers': () => onJetStream(three.url),
};

const bytes = (text: string) => Buffer.from(text);

describe.each(Object.keys(stores))('%s', (name) => {
  let store: Store;
  const text = async (key: string) => Buffer.from((await store.get('states', key))?.value ?? 'nothing').toString();
  beforeEach(async () => {
    store = await stores[name]!();
    onTestFinished(() => store.close());
  });

  test('a write needs the current revision', async () => {
    expect(await store.get('states', 'a')).toBeUndefined();
    const first = await store.put('states', 'a', bytes('one'), ABSENT);
    const second = await store.put('states', 'a', bytes('two'), first);
    for (const stale of [ABSENT, first, second + 1, second + 2]) {
      await expect(store.put('states', 'a', bytes('three'), stale)).rejects.toThrow(StoreConflict);
      await expect(store.delete('states', 'a', stale)).rejects.toThrow(StoreConflict);
    }
    await expect(store.put('states', 'other', bytes('x'), second)).rejects.toThrow(StoreConflict);
    expect((await store.get('states', 'a'))?.revision).toBe(second);
    expect([await store.revisionOf('states', 'a'), await store.revisionOf('states', 'b')]).toEqual([second, ABSENT]);
    expect(await text('a')).toBe('two');
  });

  test('a scan gives each key of its table once', async () => {
    const scanned = async () => {
      const keys: string[] = [];
      for await (const batch of store.scan('keyed')) keys.push(...batch);
      return keys.sort();
    };
    await store.put('states', 'other', bytes('x'), ABSENT);
    expect(await scanned()).toEqual([]);
    // LMDB needs more than one batch for these.
    const keys = Array.from({ length: name === 'LMDB' ? 5000 : 40 }, (_, index) => `user.${index} *`);
    await Promise.all(keys.map((key) => store.put('keyed', key, bytes('x'), ABSENT)));
    expect(await scanned()).toEqual(keys.sort());
  });

  test('the wakes that are due come earliest first, without the later ones', async () => {
    const now = Date.UTC(2030, 0, 1, 12, 0, 30);
    expect(await store.due(now)).toEqual([]);
    const past = [0, now - 400 * 86_400_000, now - 3_600_000, now - 60_000, now - 1, now];
    const later = [now + 1, now + 60_000, now + 86_400_000, Number.MAX_SAFE_INTEGER];
    const keyAt = (atMs: number) => wakeKey(atMs, 'a.b:>');
    await Promise.all([...later, ...past].map((atMs) => store.put('wakes', keyAt(atMs), bytes('x'), ABSENT)));
    expect((await store.due(now)).map(wakeOf)).toEqual(past.map((atMs) => ({ atMs, name: 'a.b:>' })));
    expect(await store.keys('wakes')).toHaveLength(past.length + later.length);
  });

  test('a deleted key is absent, and its old revisions stay refused when it is made again', async () => {
    const revisions: number[] = [];
    for (const conditional of [true, false, true]) {
      const revision = await store.put('states', 'a', bytes('x'), ABSENT);
      for (const old of revisions)
        await expect(store.put('states', 'a', bytes('y'), old)).rejects.toThrow(StoreConflict);
      revisions.push(revision);
      expect(await store.has('states', 'a')).toBe(true);
      await store.delete('states', 'a', conditional ? revision : undefined);
      await store.delete('states', 'a', conditional ? revision : undefined);
      await expect(store.put('states', 'a', bytes('y'), revision)).rejects.toThrow(StoreConflict);
      expect([await store.keys('states'), await store.has('states', 'a')]).toEqual([[], false]);
    }
    expect(Math.min(...revisions)).toBeGreaterThan(ABSENT);
  });

  test('of rival writes and deletes at one revision, one wins', async () => {
    for (let round = 0; round < 6; round++) {
      const key = `key-${round}`;
      const revision = round === 0 ? ABSENT : await store.put('states', key, bytes('old'), ABSENT);
      const erase = () => (round === 0 ? Promise.reject() : store.delete('states', key, revision));
      const outcomes = await Promise.allSettled(
        [0, 1, 2, 3, 4].map((n) => (n === round % 2 ? erase() : store.put('states', key, bytes(`${n}`), revision))),
      );
      const winners = outcomes.flatMap(({ status }, n) => (status === 'fulfilled' ? [n] : []));
      expect(winners).toHaveLength(1);
      expect(await text(key)).toBe(winners[0] === round % 2 ? 'nothing' : `${winners[0]}`);
    }
  });

  test('any text is a key of its own, in a table of its own', async () => {
    const keys = ['a', 'A', 'a.b', '*', '>', 'a/b', ' ', 'a\r\nb', '\0', '🦆', '__proto__', '\ufeffa', 'é'.repeat(128)];
    await Promise.all(keys.map((key) => store.put('states', key, bytes(key), ABSENT)));
    await store.put('actors', 'a', new Uint8Array(), ABSENT);
    expect((await store.keys('states')).sort()).toEqual(keys.toSorted());
    expect(await Promise.all(keys.map(text))).toEqual(keys);
    expect([...(await store.entries('actors'))].map(([key, { value }]) => [key, value.length])).toEqual([['a', 0]]);
    expect(await store.keys('blobs')).toEqual([]);
  });

  test('values of any size come back, and replace each other', async () => {
    let revision = ABSENT;
    for (const size of [262_144, 262_145, 3_000_000, 524_288, 1, 1_048_577]) {
      const value = randomBytes(size);
      revision = await store.put('states', 'a', value, revision);
      await store.sweep();
      for (const stored of [await store.get('states', 'a'), (await store.entries('states')).get('a')]) {
        expect([stored?.revision, value.equals(stored!.value)]).toEqual([revision, true]);
      }
    }
    await store.delete('states', 'a', revision);
    expect(await store.get('states', 'a')).toBeUndefined();
  });

  test('changing bytes that were written or read changes nothing stored', async () => {
    const value = bytes('kept');
    await store.put('states', 'a', value, ABSENT);
    value.fill(0);
    (await store.get('states', 'a'))!.value.fill(0);
    (await store.entries('states')).get('a')!.value.fill(0);
    expect(await text('a')).toBe('kept');
  });

  test('takes many operations at once, and lists what they leave', async () => {
    const kept = new Map<string, number>();
    await Promise.all(
      Array.from({ length: 500 }, async (_, n) => {
        const first = await store.put('states', `${n}`, bytes('first'), ABSENT);
        const second = await store.put('states', `${n}`, bytes(`${n}`), first);
        if (n % 2) await store.delete('states', `${n}`, second);
        else kept.set(`${n}`, second);
      }),
    );
    const entries = await store.entries('states');
    expect(new Map([...entries].map(([key, { revision }]) => [key, revision]))).toEqual(kept);
    for (const [key, { value }] of entries) expect(Buffer.from(value).toString()).toBe(key);
  });

  test('refuses everything once it is closed', async () => {
    await store.close();
    const calls = [store.get('meta', 'a'), store.put('meta', 'a', bytes('x'), ABSENT), store.delete('meta', 'a')];
    const outcomes = await Promise.allSettled([...calls, store.keys('meta'), store.entries('meta')]);
    expect(outcomes).toMatchObject(Array(5).fill({ reason: { code: 'CLOSED' } }));
  });
});
