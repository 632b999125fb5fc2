import { ActorError } from '../actor/errors.ts';
import type { CodeWithParts } from '../client/api/blobs.ts';
import { putIfAbsent } from '../store/put-if-absent.ts';
import { ABSENT, type Store } from '../store/store.ts';
import { raiseStoreFormat } from '../supervisor/election/store-format.ts';
import type { Environment } from '../system/environment.ts';
import { partsOf } from '../wire/blob-keys.ts';
import { LEDGER_FORMAT, packRecord, RESTORING_KEY, unpackRecord, type ActorRecord } from '../wire/records.ts';
import type { Missing } from '../wire/requests.ts';
import { inBatches } from './batches.ts';
import type { Backup } from './file-reader.ts';
import { blobsOf, type OnProgress } from './format.ts';
import { anyKeyedActor, StateWriter } from './state-writer.ts';

/** A running cluster, as a restore needs it. */
export interface RestoreTarget {
  store: Pick<Store, 'get' | 'has' | 'put' | 'delete' | 'keys' | 'scan'>;
  /** Has the leader enter an actor without starting it, or name what must be stored first. */
  enter(record: ActorRecord): Promise<Missing | undefined>;
  /** Has the leader raise the store's format. It refuses while a process could not read that. */
  raiseFormat(): Promise<void>;
  startAll(): Promise<void>;
  /** Code for the actors that have none of their own. */
  code: (CodeWithParts & { bytes: Uint8Array }) | undefined;
}

/** One try at a restore. While a restore is unfinished, the store has a mark: `<the backup's digest> <the restore's id>`. */
interface Attempt {
  restoreId: string;
  /** Whether an earlier try with this backup was interrupted. */
  resumed: boolean;
  mark(): Promise<unknown>;
}

interface Restored {
  record: ActorRecord;
  state: Backup['actors'][number]['state'];
}

/** Each actor gets a new uid, so that it cannot meet a state that its original has left in the same store. */
function recordsOf({ actors }: Backup, restoreId: string, change: (record: ActorRecord) => ActorRecord): Restored[] {
  const unplaced = { owner: '', epoch: 0, since: 0, reason: 'restarted', failure: undefined } as const;
  return actors.map(({ actor, state }, index) => ({
    record: change({ ...actor, ...unplaced, uid: `${restoreId}-${index}`, restart: true, durable: true }),
    state,
  }));
}

/** Refuses a target that has actors, unless they are from an interrupted restore of this backup. */
async function begin(
  env: Environment,
  backup: Backup,
  store: RestoreTarget['store'],
  { where, created }: { where: string; created: string[] },
): Promise<Attempt> {
  const unfinished = await store.get('meta', RESTORING_KEY);
  const [digest, earlierId] = String(Buffer.from(unfinished?.value ?? [])).split(' ');
  const resumedId = digest === backup.digest ? earlierId : undefined;
  const found = resumedId === undefined ? (created[0] ?? (await anyKeyedActor(store))) : undefined;
  if (found !== undefined) {
    const what = created.length > 1 ? `${created.length} actors, such as` : 'the actor';
    const message = `${where} is not empty: it has ${what} "${found}". Nothing was written. Restore into an empty one.`;
    throw new ActorError('ACTOR_EXISTS', message);
  }
  const restoreId = resumedId ?? env.uuid();
  const value = Buffer.from(`${backup.digest} ${restoreId}`);
  let marking: Promise<unknown> | undefined;
  return {
    restoreId,
    resumed: resumedId !== undefined,
    mark: () => (marking ??= store.put('meta', RESTORING_KEY, value, unfinished?.revision ?? ABSENT)),
  };
}

/** Returns what is to be called for each restored actor, with the size of its state. */
function countProgress({ actors, keyed }: Backup, onProgress: OnProgress): (bytes: number) => void {
  const progress = { actors: 0, totalActors: actors.length + keyed.length, bytes: 0 };
  onProgress(progress);
  return (bytes) => {
    progress.actors++;
    progress.bytes += bytes;
    onProgress(progress);
  };
}

function forEachActor(
  all: Restored[],
  count: (bytes: number) => void,
  work: (restored: Restored) => Promise<unknown>,
): Promise<void> {
  const one = async (restored: Restored): Promise<number> => {
    await work(restored);
    count(restored.state.length);
    return restored.state.length;
  };
  return inBatches(all, async (batch) => Math.max(...(await Promise.all(batch.map(one)))));
}

/** Restores into the store of a closed `dataDir`. The records of created actors come last and together: all or none. */
export async function restoreClosed(
  env: Environment,
  backup: Backup,
  store: Store,
  onProgress: OnProgress,
): Promise<void> {
  // The record of a plain actor outlasts its local cluster, but the actor does not.
  const found = await store.entries('actors');
  const created = [...found].filter(([, { value }]) => unpackRecord<ActorRecord>(value).durable).map(([id]) => id);
  const attempt = await begin(env, backup, store, { where: 'The dataDir', created });
  await attempt.mark();
  if (backup.storeFormat >= LEDGER_FORMAT) await raiseStoreFormat(store);

  // A local cluster has only one group of workers.
  const all = recordsOf(backup, attempt.restoreId, (record) => ({ ...record, group: undefined }));
  const writer = new StateWriter(backup, store);
  const count = countProgress(backup, onProgress);
  await writer.putTypes((record) => ({ ...record, placement: { ...record.placement, group: undefined } }));
  await writer.putKeyed(attempt.resumed, count);
  await writer.putBlobs(all.flatMap(({ record }) => blobsOf(record)));
  await forEachActor(all, count, async ({ record, state }) =>
    putIfAbsent(store, 'states', record.uid, await writer.read(record.id, state)),
  );
  await writer.putWakes();
  const writes = await Promise.allSettled(
    all.map(({ record }) =>
      store.put('actors', record.id, packRecord(record), found.get(record.id)?.revision ?? ABSENT),
    ),
  );
  const failed = writes.find((write) => write.status === 'rejected');
  if (!failed) return store.delete('meta', RESTORING_KEY);
  await Promise.all(all.map(({ record }) => store.delete('actors', record.id)));
  throw failed.reason;
}

/** Restores into a running cluster. If that is interrupted, a second call with the same backup completes it. */
export async function restoreRunning(
  env: Environment,
  backup: Backup,
  target: RestoreTarget,
  onProgress: OnProgress,
): Promise<void> {
  const { store, code } = target;
  const attempt = await begin(env, backup, store, { where: 'The cluster', created: await store.keys('actors') });
  const writer = new StateWriter(backup, store);
  const count = countProgress(backup, onProgress);
  const uploads = new Map<string, Promise<unknown>>();
  const upload = async (hash: string): Promise<unknown> => {
    if (backup.blobs.has(hash)) return putIfAbsent(store, 'blobs', hash, await backup.read(backup.blobs.get(hash)!));
    const { hash: key, bytes } = code!;
    await code!.sendParts(
      partsOf(key, bytes),
      async (part, value) => void (await putIfAbsent(store, 'blobs', part, value)),
    );
    return putIfAbsent(store, 'blobs', key, bytes);
  };
  const uploadOnce = (hash: string): Promise<unknown> => {
    const forget = (): boolean => uploads.delete(hash);
    if (!uploads.has(hash)) uploads.set(hash, upload(hash).finally(forget));
    return uploads.get(hash)!;
  };

  // Each first write waits for an answer of the leader, since a cluster of an older release refuses the restore.
  if (backup.storeFormat >= LEDGER_FORMAT) {
    await target.raiseFormat();
    await attempt.mark();
    await writer.putTypes((record) => ({ ...record, code: record.code ?? code?.hash }));
    if (code) await upload(code.hash);
    await writer.putKeyed(attempt.resumed, count);
  }
  const all = recordsOf(backup, attempt.restoreId, (record) => ({ ...record, code: record.code ?? code?.hash }));
  await forEachActor(all, count, async ({ record, state }) => {
    const stored = await writer.read(record.id, state);
    for (let answer; (answer = await target.enter(record));) {
      await attempt.mark();
      for (const key of answer.missing)
        await (key === record.uid ? putIfAbsent(store, 'states', key, stored) : uploadOnce(key));
    }
  });
  await writer.putWakes();
  await target.startAll();
  await store.delete('meta', RESTORING_KEY);
}
