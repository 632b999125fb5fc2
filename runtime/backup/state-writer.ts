// What a restore writes straight into the store: blobs, states, the types of keyed actors, and what is due.
import { ActorError } from '../actor/errors.ts';
import { putIfAbsent } from '../store/put-if-absent.ts';
import type { Store } from '../store/store.ts';
import { partsOf } from '../wire/blob-keys.ts';
import { restoredState } from '../wire/ledger.ts';
import { packRecord, TYPE_PREFIX, unpackRecord, type StateRecord, type TypeRecord } from '../wire/records.ts';
import { inBatches } from './batches.ts';
import type { Backup, Extent } from './file-reader.ts';

/** The id of a keyed actor that has a stored state, if there is one. */
export async function anyKeyedActor(store: Pick<Store, 'scan' | 'has'>): Promise<string | undefined> {
  for await (const ids of store.scan('keyed')) {
    for (const id of ids) if (await store.has('keyed', id)) return id;
  }
  return undefined;
}

/** Writes the blobs and states of one backup into one store. */
export class StateWriter {
  /** The entries of the table `wakes` that the states name, with their actors' ids. */
  readonly #wakes: [key: string, id: string][] = [];

  constructor(
    private readonly backup: Backup,
    private readonly store: Pick<Store, 'put'>,
  ) {}

  /** The record to store. An epoch of the old cluster may be higher than any of the new one, and would fence them all. */
  async read(id: string, state: Extent): Promise<Uint8Array> {
    const record = restoredState(unpackRecord<StateRecord>(await this.backup.read(state)));
    if (record.wake !== undefined) this.#wakes.push([record.wake, id]);
    return packRecord({ ...record, epoch: 0, parked: false });
  }

  /** Stores the blobs, with their parts. */
  async putBlobs(wanted: string[]): Promise<void> {
    const hashes = new Set(wanted);
    for (const hash of hashes) {
      const bytes = await this.backup.read(this.backup.blobs.get(hash)!);
      for (const part of partsOf(hash, bytes)) hashes.add(part);
      await putIfAbsent(this.store, 'blobs', hash, bytes);
    }
  }

  /** A type that the store knows keeps its code. Each record comes before its code, or a sweep would find that unused. */
  async putTypes(change: (record: TypeRecord) => TypeRecord): Promise<void> {
    for (const { type, record } of this.backup.types) {
      await putIfAbsent(this.store, 'meta', TYPE_PREFIX + type, packRecord(change(record)));
      if (record.code !== undefined) await this.putBlobs([record.code]);
    }
  }

  /** `resumed` says that an earlier attempt may have stored some. `stored` is told the size of each state. */
  putKeyed(resumed: boolean, stored: (bytes: number) => void): Promise<void> {
    const one = async ({ id, state }: Backup['keyed'][number]): Promise<number> => {
      if (!(await putIfAbsent(this.store, 'keyed', id, await this.read(id, state))) && !resumed) {
        const advice = 'Stop the programs that call it, destroy it, and run the same restore again.';
        throw new ActorError('ACTOR_EXISTS', `Actor "${id}" was called before it was restored. ${advice}`);
      }
      stored(state.length);
      return state.length;
    };
    return inBatches(this.backup.keyed, async (batch) => Math.max(...(await Promise.all(batch.map(one)))));
  }

  /** These come last, since a reminder or a post may call any other actor. */
  putWakes(): Promise<void> {
    return inBatches(this.#wakes, async (batch) => {
      await Promise.all(batch.map(([key, id]) => putIfAbsent(this.store, 'wakes', key, Buffer.from(id))));
      return 0;
    });
  }
}
