import { ActorError, messageOf } from '../actor/errors.ts';
import { parseKeyedId } from '../actor/keyed-id.ts';
import type { Store, Stored } from '../store/store.ts';
import type { Environment } from '../system/environment.ts';
import { intactContent, partsOf } from '../wire/blob-keys.ts';
import { payloadFromBytes } from '../wire/payload.ts';
import {
  DESTROY_PREFIX,
  ENDING_PREFIX,
  STORE_FORMAT,
  TYPE_PREFIX,
  hasServed,
  isBeingDestroyed,
  unpackRecord,
  type ActorRecord,
  type StateRecord,
  type TypeRecord,
} from '../wire/records.ts';
import { inBatches } from './batches.ts';
import { writeBackup, type AddSection } from './file-writer.ts';
import { blobsOf, type OnProgress, type SavedActor } from './format.ts';

export type BackupSource = Pick<Store, 'get' | 'entries' | 'scan'>;

export interface BackupResult {
  actors: number;
  bytes: number;
  /** The durable actors that the backup lacks, since the store has lost or damaged a part of them. */
  leftOut: { id: string; cause: string }[];
}

/** A part of one actor is missing or damaged. The other actors are still worth saving. */
class Incomplete extends Error {}

function savedPartOf(record: ActorRecord): SavedActor {
  const { id, type, code, args, label, group, exclusive, restarts, moves, rebalance, booking, dedicated } = record;
  return { id, type, code, args, label, group, exclusive, restarts, moves, rebalance, booking, dedicated };
}

function intact<Value>(what: string, read: () => Value): Value {
  try {
    return read();
  } catch (error) {
    throw new Incomplete(`${what} is damaged. ${messageOf(error)}`);
  }
}

function checkState(stored: Uint8Array): StateRecord {
  return intact('Its state', () => {
    const record = unpackRecord<StateRecord>(stored);
    payloadFromBytes(record.state);
    return record;
  });
}

/** Copies durable actors from a store that may be changing meanwhile. */
class Copier {
  readonly result: BackupResult = { actors: 0, bytes: 0, leftOut: [] };
  readonly #blobs = new Map<string, Promise<void>>();
  /** Whether the keyed actors of each type are durable. */
  readonly #types = new Map<string, Promise<boolean>>();
  /** Actors are read side by side, and their sections are written in turn. */
  #writing = Promise.resolve(0);

  constructor(
    private readonly store: BackupSource,
    private readonly addSection: AddSection,
    private readonly meta: Map<string, Stored>,
  ) {}

  /** Returns the size of the actor's state. */
  async copy(id: string, listed: { value: Uint8Array; revision: number }): Promise<number> {
    try {
      return await this.#copyRecord(intact('Its record', () => unpackRecord<ActorRecord>(listed.value)));
    } catch (error) {
      if (!(error instanceof Incomplete)) throw error;
      // The actor may have been destroyed, made again or given other code since it was listed.
      const current = await this.store.get('actors', id);
      if (!current) return 0;
      if (current.revision !== listed.revision) return this.copy(id, current);
      this.result.leftOut.push({ id, cause: error.message });
      return 0;
    }
  }

  /** Returns the size of the keyed actor's state. */
  async copyKeyed(id: string): Promise<number> {
    try {
      const type = parseKeyedId(id)?.type;
      const state = await this.#read('keyed', id);
      if (!state || type === undefined) return 0;
      const { life } = checkState(state);
      const ending = this.meta.get(ENDING_PREFIX + id);
      if (ending && Buffer.from(ending.value).toString() === life) return 0;
      if (!this.#types.has(type)) this.#types.set(type, this.#copyType(type));
      if (!(await this.#types.get(type))) return 0;
      await this.#add({ section: 'keyed', id }, state);
      this.result.actors++;
      return state.length;
    } catch (error) {
      if (!(error instanceof Incomplete)) throw error;
      this.result.leftOut.push({ id, cause: error.message });
      return 0;
    }
  }

  async #copyType(type: string): Promise<boolean> {
    const stored = await this.#read('meta', TYPE_PREFIX + type);
    if (!stored) return true;
    const record = intact('The record of its type', () => unpackRecord<TypeRecord>(stored));
    if (!record.durable) return false;
    if (record.code !== undefined) await this.#copyOnce([record.code]);
    await this.#add({ section: 'type', type, record });
    return true;
  }

  async #copyRecord(record: ActorRecord): Promise<number> {
    if (!record.durable || isBeingDestroyed(record) || this.meta.has(DESTROY_PREFIX + record.uid)) return 0;
    const state = await this.#read('states', record.uid);
    if (!state && !hasServed(record)) return 0;
    if (!state) throw new Incomplete('Its state is missing from the store.');
    checkState(state);
    await this.#copyOnce(blobsOf(record));
    await this.#add({ section: 'actor', actor: savedPartOf(record) }, state);
    this.result.actors++;
    return state.length;
  }

  async #copyOnce(hashes: string[]): Promise<void> {
    for (const hash of hashes) {
      if (!this.#blobs.has(hash)) this.#blobs.set(hash, this.#copyBlob(hash));
      await this.#blobs.get(hash);
    }
  }

  async #copyBlob(hash: string): Promise<void> {
    const bytes = await this.#read('blobs', hash);
    if (bytes && intactContent(hash, bytes)) {
      await this.#copyOnce(partsOf(hash, bytes));
      return this.#add({ section: 'blob', hash }, bytes);
    }
    this.#blobs.delete(hash);
    throw new Incomplete(`Its code or its arguments are ${bytes ? 'damaged' : 'missing from the store'}.`);
  }

  async #read(table: 'states' | 'keyed' | 'meta' | 'blobs', key: string): Promise<Uint8Array | undefined> {
    try {
      return (await this.store.get(table, key))?.value;
    } catch (error) {
      throw error instanceof ActorError && error.code === 'UNAVAILABLE' ? new Incomplete(error.message) : error;
    }
  }

  async #add(...section: Parameters<AddSection>): Promise<void> {
    this.#writing = this.#writing.then(() => this.addSection(...section));
    this.result.bytes = await this.#writing;
  }
}

function mayBeDurable(record: Uint8Array): boolean {
  try {
    return unpackRecord<ActorRecord>(record).durable;
  } catch {
    return true;
  }
}

/** Writes each durable actor to the file at `path`, with a state that it had between the start and the end of this call. */
export async function backUp(
  env: Environment,
  store: BackupSource,
  path: string,
  onProgress: OnProgress,
): Promise<BackupResult> {
  const startedAt = env.wallTime();
  let result!: BackupResult;
  const bytes = await writeBackup(env, path, async (add) => {
    const listed = [...(await store.entries('actors'))].filter(([, { value }]) => mayBeDurable(value));
    const copier = new Copier(store, add, await store.entries('meta'));
    const keyed: string[][] = [];
    for await (const ids of store.scan('keyed')) keyed.push(ids);
    const totalActors = keyed.reduce((sum, ids) => sum + ids.length, listed.length);
    const report = (): void => onProgress({ actors: result.actors, totalActors, bytes: result.bytes });
    result = copier.result;
    report();
    await inBatches(listed, async (batch) => {
      const sizes = await Promise.all(batch.map(([id, stored]) => copier.copy(id, stored).finally(report)));
      return Math.max(...sizes);
    });
    await inBatches(keyed.flat(), async (ids) =>
      Math.max(...(await Promise.all(ids.map((id) => copier.copyKeyed(id).finally(report))))),
    );
    // It is read last, since a store's format is raised before the first record that needs it.
    const format = (await store.get('meta', 'format'))?.value;
    await add({ section: 'end', startedAt, storeFormat: format ? Number(Buffer.from(format)) : STORE_FORMAT });
  });
  return { ...result, bytes };
}
