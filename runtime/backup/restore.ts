import { ActorError } from '../actor/errors.ts';
import { ABSENT, StoreConflict, type Store } from '../store/store.ts';
import type { Environment } from '../system/environment.ts';
import { partsOf } from '../wire/blob-keys.ts';
import { packRecord, unpackRecord, type ActorRecord, type StateRecord } from '../wire/records.ts';
import type { Missing } from '../wire/requests.ts';
import { inBatches } from './batches.ts';
import type { Backup } from './file-reader.ts';
import { blobsOf, type OnProgress } from './format.ts';

/** Table `meta`: `<the backup's digest> <the restore's id>`, while a restore into a running cluster is unfinished. */
const UNFINISHED_KEY = 'restoring';

/** A running cluster, as a restore needs it. */
export interface RestoreTarget {
  store: Pick<Store, 'get' | 'put' | 'delete' | 'keys'>;
  /** Has the leader enter an actor without starting it, or name what must be stored first. */
  enter(record: ActorRecord): Promise<Missing | undefined>;
  startAll(): Promise<void>;
  /** Code for the actors that have none of their own. */
  code: { hash: string; bytes: Uint8Array } | undefined;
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

/** An epoch of the old cluster may be higher than any of the new one, and would fence every activation there. */
async function stateOf(backup: Backup, { state }: Restored): Promise<Uint8Array> {
  return packRecord({ ...unpackRecord<StateRecord>(await backup.read(state)), epoch: 0, parked: false });
}

function refuseUnlessEmpty(ids: string[], where: string): void {
  if (ids.length === 0) return;
  const found = `it has ${ids.length === 1 ? 'the actor' : `${ids.length} actors, such as`} "${ids[0]}"`;
  throw new ActorError(
    'ACTOR_EXISTS',
    `${where} is not empty: ${found}. Nothing was written. Restore into an empty one.`,
  );
}

async function putIfAbsent(
  store: Pick<Store, 'put'>,
  table: 'blobs' | 'states',
  key: string,
  value: Uint8Array,
): Promise<void> {
  await store.put(table, key, value, ABSENT).catch((error: unknown) => {
    if (!(error instanceof StoreConflict)) throw error;
  });
}

function forEachActor(
  all: Restored[],
  onProgress: OnProgress,
  work: (restored: Restored) => Promise<void>,
): Promise<void> {
  const progress = { actors: 0, totalActors: all.length, bytes: 0 };
  onProgress(progress);
  const one = async (restored: Restored): Promise<number> => {
    await work(restored);
    progress.actors++;
    progress.bytes += restored.state.length;
    onProgress(progress);
    return restored.state.length;
  };
  return inBatches(all, async (batch) => Math.max(...(await Promise.all(batch.map(one)))));
}

/** Restores into the store of a closed `dataDir`. The records come last and together, so it holds all actors or none. */
export async function restoreClosed(
  env: Environment,
  backup: Backup,
  store: Store,
  onProgress: OnProgress,
): Promise<void> {
  // The record of a plain actor outlasts its local cluster, but the actor does not.
  const found = await store.entries('actors');
  const durable = [...found].filter(([, { value }]) => unpackRecord<ActorRecord>(value).durable).map(([id]) => id);
  refuseUnlessEmpty(durable, 'The dataDir');

  // A local cluster has only one group of workers.
  const all = recordsOf(backup, env.uuid(), (record) => ({ ...record, group: undefined }));
  const hashes = new Set(all.flatMap(({ record }) => blobsOf(record)));
  for (const hash of hashes) {
    const bytes = await backup.read(backup.blobs.get(hash)!);
    for (const part of partsOf(hash, bytes)) hashes.add(part);
    await putIfAbsent(store, 'blobs', hash, bytes);
  }
  await forEachActor(all, onProgress, async (each) =>
    putIfAbsent(store, 'states', each.record.uid, await stateOf(backup, each)),
  );
  const writes = await Promise.allSettled(
    all.map(({ record }) =>
      store.put('actors', record.id, packRecord(record), found.get(record.id)?.revision ?? ABSENT),
    ),
  );
  const failed = writes.find((write) => write.status === 'rejected');
  if (!failed) return;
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
  const unfinished = await store.get('meta', UNFINISHED_KEY);
  const [digest, earlierId] = Buffer.from(unfinished?.value ?? [])
    .toString()
    .split(' ');
  const resumedId = digest === backup.digest ? earlierId : undefined;
  if (resumedId === undefined) refuseUnlessEmpty(await store.keys('actors'), 'The cluster');
  const restoreId = resumedId ?? env.uuid();

  // The first write waits for the leader's first answer, since a cluster of an older release refuses the restore.
  let marking: Promise<unknown> | undefined;
  const mark = (): Promise<unknown> =>
    (marking ??= store.put(
      'meta',
      UNFINISHED_KEY,
      Buffer.from(`${backup.digest} ${restoreId}`),
      unfinished?.revision ?? ABSENT,
    ));
  const uploads = new Map<string, Promise<void>>();
  const upload = async (hash: string): Promise<void> =>
    putIfAbsent(store, 'blobs', hash, hash === code?.hash ? code.bytes : await backup.read(backup.blobs.get(hash)!));

  const all = recordsOf(backup, restoreId, (record) => ({ ...record, code: record.code ?? code?.hash }));
  await forEachActor(all, onProgress, async (each) => {
    for (let answer; (answer = await target.enter(each.record));) {
      await mark();
      for (const key of answer.missing) {
        if (key === each.record.uid) await putIfAbsent(store, 'states', key, await stateOf(backup, each));
        else
          await (uploads.get(key) ??
            uploads
              .set(
                key,
                upload(key).finally(() => uploads.delete(key)),
              )
              .get(key));
      }
    }
  });
  await target.startAll();
  await store.delete('meta', UNFINISHED_KEY);
}
