// What a leader may still do once its lease is refused or taken.
import { describe, expect, onTestFinished, test } from 'vitest';
import { memoryStore } from '../../../runtime/store/memory-store.ts';
import { ABSENT, StoreConflict, StoreRefused, type Store } from '../../../runtime/store/store.ts';
import { Directory } from '../../../runtime/supervisor/directory/directory.ts';
import { DirectoryEntry } from '../../../runtime/supervisor/directory/directory-entry.ts';
import { Fence, removalsOf } from '../../../runtime/supervisor/election/fence.ts';
import { Lease } from '../../../runtime/supervisor/election/lease.ts';
import { newState } from '../../../runtime/supervisor/lifecycle/actor-state.ts';
import { systemEnvironment } from '../../../runtime/system/system-environment.ts';

const SPEED = 50;
const env = {
  ...systemEnvironment,
  now: () => systemEnvironment.now() * SPEED,
  after: (ms, callback) => systemEnvironment.after(ms / SPEED, callback),
};

/** Takes the lease at once, as if it had expired, and reads the directory. */
async function lead(store: Store) {
  const term = new AbortController();
  onTestFinished(() => term.abort());
  const lease = await Lease.acquire(env, store, env.uuid(), true, term.signal);
  const ended = lease.hold(term.signal).catch((error: unknown) => (term.abort(error), error));
  const fence = new Fence(store, lease, term.signal);
  const directory = new Directory(env, store, lease.term, fence);
  await directory.load(false);
  async function create(id: string) {
    const record = { id, uid: `${id}-uid`, epoch: directory.nextEpoch(), reason: 'created', durable: false };
    const entry = new DirectoryEntry(env, record, ABSENT, newState(record));
    directory.add(entry);
    await directory.write(entry, {});
    await fence.confirmWrite(entry.revision);
    return entry;
  }
  return { lease, fence, directory, create, ended, signal: term.signal };
}

/** A way to the store on which the changes of one table are under way until `land`. */
function delayed(store: Store, table: string) {
  let [land, send] = [() => {}, () => {}];
  const [landing, sent] = [new Promise<void>((go) => (land = go)), new Promise<void>((go) => (send = go))];
  const hold = (which: string) => (which === table ? (send(), landing) : Promise.resolve());
  const slow: Store = {
    ...store,
    put: (which, ...rest) => hold(which).then(() => store.put(which, ...rest)),
    delete: (which, ...rest) => hold(which).then(() => store.delete(which, ...rest)),
  };
  return { slow, sent, land };
}

/** A way to the store that refuses the writes of the tables in `refused`. */
function refusing(store: Store) {
  const refused = new Set<string>();
  const put: Store['put'] = (table, ...rest) =>
    refused.has(table) ? Promise.reject(new StoreRefused('Full.')) : store.put(table, ...rest);
  return { full: { ...store, put }, refused };
}

test('a refused renewal confirms nothing, and ends the term', async () => {
  const { full, refused } = refusing(memoryStore());
  const { lease, ended, signal } = await lead(full);
  refused.add('meta');
  await lease.confirm(signal);
  expect(signal.aborted).toBe(true);
  expect(await ended).toBeInstanceOf(StoreRefused);
  await expect(lease.guard(signal)()).rejects.toThrow('Full.');
});

test('a destroy that a full store does not take into the record still reaches the next leader', async () => {
  const store = memoryStore();
  const { full, refused } = refusing(store);
  const first = await lead(full);
  const entry = await first.create('a');
  refused.add('actors');
  await first.directory.writeDestroy(entry);

  const { directory } = await lead(full);
  expect(directory.need('a').state.intent).toEqual({ kind: 'destroy' });
  await directory.remove(directory.need('a'));
  expect([await store.keys('actors'), await store.keys('meta')]).toEqual([[], ['leader']]);
});

describe("a replaced leader's write that lands late", () => {
  /** The successor creates and destroys the actor "gone", and only then does the first leader's record of it land. */
  async function lateRecord() {
    const store = memoryStore();
    const { slow, sent, land } = delayed(store, 'actors');
    const creation = (await lead(slow)).create('gone');
    await sent;
    const second = await lead(store);
    await second.create('kept');
    await second.directory.remove(await second.create('gone'));
    land();
    await expect(creation).rejects.toThrow(StoreConflict);
    expect((await store.keys('actors')).sort()).toEqual(['gone', 'kept']);
    return { store, second };
  }

  test('does not bring a destroyed actor back', async () => {
    const { store } = await lateRecord();
    expect([...(await lead(store)).directory.entries.keys()]).toEqual(['kept']);
    expect(await store.keys('actors')).toEqual(['kept']);
  });

  test('does not keep the id from being used again', async () => {
    const { store, second } = await lateRecord();
    const { record } = await second.create('gone');
    expect((await lead(store)).directory.need('gone').record.epoch).toBe(record.epoch);
  });

  test('does not delete code that the successor uses', async () => {
    const store = memoryStore();
    await store.put('blobs', 'code', new Uint8Array([1]), ABSENT);
    const { slow, sent, land } = delayed(store, 'blobs');
    const removal = (await lead(slow)).fence.remove(await removalsOf(store, 'blobs', ['code']));
    await sent;
    await lead(store);
    // The successor has completed the delete, so a client stores the code again.
    await store.put('blobs', 'code', new Uint8Array([1]), ABSENT);
    land();
    await expect(removal).rejects.toThrow(StoreConflict);
    expect(await store.has('blobs', 'code')).toBe(true);
  });
});
