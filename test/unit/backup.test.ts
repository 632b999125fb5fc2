import { createHash } from 'node:crypto';
import { mkdtemp, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { backUp } from '../../runtime/backup/back-up.ts';
import { openBackup } from '../../runtime/backup/file-reader.ts';
import { restoreClosed, restoreRunning } from '../../runtime/backup/restore.ts';
import { memoryStore } from '../../runtime/store/memory-store.ts';
import { systemEnvironment as env } from '../../runtime/system/system-environment.ts';
import { decodeFromBytes, encodeToBytes, packRecord, unpackRecord } from '../../runtime/wire/records.ts';

const folder = await mkdtemp(join(tmpdir(), 'backup-'));
afterAll(() => rm(folder, { recursive: true }));
let files = 0;
const newPath = () => join(folder, `file-${++files}`);
const quiet = () => {};
const CODE = Buffer.from('some code');
const HASH = createHash('sha256').update(CODE).digest('hex');

async function addActor(store, id, fields = {}) {
  const record = { id, uid: `uid-${id}`, type: 'T', code: HASH, args: encodeToBytes([], 'args'), durable: true };
  const placed = { label: 'cpu', owner: 'a.b', epoch: 99, since: 98, reason: 'moved', restarts: 1, moves: 2 };
  await store.put('actors', id, packRecord({ ...record, ...placed, ...fields }), 0);
  const state = { epoch: 99, state: encodeToBytes({ id }, 'state'), outbox: [], results: [], forgottenAt: 0 };
  await store.put('states', record.uid, packRecord(state), 0);
}

async function storeWith(...ids) {
  const store = memoryStore();
  await store.put('blobs', HASH, CODE, 0);
  for (const id of ids) await addActor(store, id);
  return store;
}

async function backupOf(store) {
  const path = newPath();
  const result = await backUp(env, store, path, quiet);
  const backup = await openBackup(path);
  onTestFinished(() => backup.close());
  return { path, result, backup };
}

async function contents(store) {
  const found = {};
  for (const [id, { value }] of await store.entries('actors')) {
    const stored = unpackRecord((await store.get('states', unpackRecord(value).uid)).value);
    found[id] = decodeFromBytes(stored.state, {});
  }
  return found;
}

test('holds the durable actors, and their code once', async () => {
  const store = await storeWith('a', 'b');
  await addActor(store, 'plain', { durable: false });
  const { backup, result, path } = await backupOf(store);
  expect(result).toEqual({ actors: 2, bytes: (await stat(path)).size, leftOut: [] });
  expect((await readFile(path, 'latin1')).split('some code')).toHaveLength(2);
  const target = memoryStore();
  await restoreClosed(env, backup, target, quiet);
  expect(await contents(target)).toEqual({ a: { id: 'a' }, b: { id: 'b' } });
  expect(await target.keys('blobs')).toEqual([HASH]);
});

test('a file that is cut, has a byte changed or has more behind it is refused', async () => {
  const { path } = await backupOf(await storeWith('a'));
  const whole = await readFile(path);
  const variants = [...whole.keys()]
    .filter((at) => at % 10 === 0 || at === whole.length - 1)
    .flatMap((at) => [whole.subarray(0, at), whole.with(at, whole[at] ^ 1)]);
  for (const bytes of [...variants, Buffer.concat([whole, whole])]) {
    await writeFile(path, bytes);
    await expect(openBackup(path)).rejects.toThrow(/damaged/);
  }
});

test('names the actors that the store has lost a part of, and saves the others', async () => {
  const store = await storeWith('whole', 'lost', 'flipped');
  await addActor(store, 'codeless', { code: 'f'.repeat(64) });
  await store.delete('states', 'uid-lost');
  const { value, revision } = await store.get('states', 'uid-flipped');
  const record = unpackRecord(value);
  record.state[7] ^= 1;
  await store.put('states', 'uid-flipped', packRecord(record), revision);
  const { result, backup } = await backupOf(store);
  expect(result.leftOut.map(({ id }) => id).sort()).toEqual(['codeless', 'flipped', 'lost']);
  expect(backup.actors.map(({ actor }) => actor.id)).toEqual(['whole']);
});

test('an actor that is destroyed during the backup is no fault', async () => {
  const store = await storeWith('a', 'b');
  const entries = async (table) => {
    const listed = await store.entries(table);
    await Promise.all([store.delete('actors', 'b'), store.delete('states', 'uid-b')]);
    return listed;
  };
  expect((await backupOf({ ...store, entries })).result).toMatchObject({ actors: 1, leftOut: [] });
});

test('a failed backup leaves the earlier one, and no other kind of file is replaced', async () => {
  const store = await storeWith('a');
  const { path } = await backupOf(store);
  const before = await readFile(path);
  const broken = { ...store, get: () => Promise.reject(new Error('away')) };
  await expect(backUp(env, broken, path, quiet)).rejects.toThrow('away');
  expect(await readFile(path)).toEqual(before);
  expect((await readdir(folder)).filter((name) => name.endsWith('.partial'))).toEqual([]);

  await writeFile(path, 'my notes');
  await expect(backUp(env, store, path, quiet)).rejects.toThrow(/is not a backup/);
  await expect(backUp(env, store, folder, quiet)).rejects.toThrow(/is a folder/);
  expect(await readFile(path, 'utf8')).toBe('my notes');
});

test('an interrupted restore is completed by a second, and a finished one is not repeated', async () => {
  const { backup } = await backupOf(await storeWith('a', 'b', 'c'));
  const store = memoryStore();
  let failAt = 'b';
  const enter = async (record) => {
    if (record.id === failAt) throw new Error('interrupted');
    const entered = await store.get('actors', record.id);
    if (entered) return void expect(unpackRecord(entered.value).uid).toBe(record.uid);
    if (!(await store.has('states', record.uid))) return { missing: [record.uid, record.code] };
    await store.put('actors', record.id, packRecord(record), 0);
  };
  const restore = () => restoreRunning(env, backup, { store, enter, startAll: async () => {} }, quiet);
  await expect(restore()).rejects.toThrow('interrupted');
  failAt = undefined;
  await restore();
  expect(Object.keys(await contents(store)).sort()).toEqual(['a', 'b', 'c']);
  await expect(restore()).rejects.toThrow(/not empty/);
});
