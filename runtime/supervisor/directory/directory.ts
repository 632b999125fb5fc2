import { isKeyedId } from '../../actor/keyed-id.ts';
import { notFound } from '../../client/routing/locate.ts';
import { ABSENT, StoreConflict, StoreRefused, type Store, type Stored } from '../../store/store.ts';
import type { Environment } from '../../system/environment.ts';
import type { Epoch } from '../../wire/messages.ts';
import {
  DESTROY_PREFIX,
  packRecord,
  unpackRecord,
  type ActorRecord,
  type Removal,
  type StoredIntent,
} from '../../wire/records.ts';
import type { ActorQuery, RequestResult } from '../../wire/requests.ts';
import { removalsOf, type Fence } from '../election/fence.ts';
import { eventOfIntent, storedState } from '../lifecycle/actor-state.ts';
import type { Pool } from '../membership/members.ts';
import { ActorSearch } from './actor-search.ts';
import { DirectoryEntry } from './directory-entry.ts';

/** An epoch is its supervisor's term times this, plus a count: so it is unique, and later leaders give higher ones. */
const EPOCHS_A_TERM = 2 ** 30;

/** Is told of each entry as it comes and goes. It is told of the stored entries once all of them are in. */
export interface DirectoryObserver {
  added?(entry: DirectoryEntry): void;
  removed?(entry: DirectoryEntry): void;
}

/** Every actor, in memory and in the table `actors`. A conflict on a write means that another supervisor leads. */
export class Directory {
  readonly entries = new Map<string, DirectoryEntry>();
  readonly #search = new ActorSearch();
  /** The last work that `inTurn` has queued, for each entry that has some. */
  readonly #turns = new Map<DirectoryEntry, Promise<unknown>>();
  /** The uids of the actors whose destroy is stored in `meta`. */
  readonly #destroyedInMeta = new Set<string>();
  /** The lists of lock-free methods, each kept once for all the actors of its type. */
  readonly #lockFreeLists = new Map<string, string[]>();
  readonly #observers: DirectoryObserver[] = [];
  #epochs = 0;

  constructor(
    private readonly env: Environment,
    private readonly store: Store,
    private readonly term: number,
    private readonly fence: Fence,
  ) {}

  /**
   * Returns the table `meta`, which it has read. With `reopened`, the processes that wrote the records are all gone, and
   * only durable actors outlive those.
   */
  async load(reopened: boolean): Promise<Map<string, Stored>> {
    const { store, fence } = this;
    await fence.finishRemovals();
    // The records are read last. An actor's record is written first, so whatever has no record then is a leftover.
    const [uids, meta] = await Promise.all([store.keys('states'), store.entries('meta')]);
    const leftovers = new Set(uids);
    const late: Removal[] = [];
    for (const [id, { value, revision }] of await store.entries('actors')) {
      const record = unpackRecord<ActorRecord>(value);
      if (fence.cameLate(record, revision)) late.push(['actors', id, revision]);
      else {
        leftovers.delete(record.uid);
        this.#enter(record, revision, reopened, meta.get(DESTROY_PREFIX + record.uid)?.value);
      }
    }
    await fence.remove([...late, ...(await removalsOf(store, 'states', [...leftovers]))]);
    for (const [key, { revision }] of meta) {
      const spent = key.startsWith(DESTROY_PREFIX) && !this.#destroyedInMeta.has(key.slice(DESTROY_PREFIX.length));
      if (spent) await store.delete('meta', key, revision);
    }
    await fence.raise();
    for (const entry of this.entries.values()) for (const observer of this.#observers) observer.added?.(entry);
    return meta;
  }

  observe(observer: DirectoryObserver): void {
    this.#observers.push(observer);
  }

  /** The actor, or `ACTOR_NOT_FOUND`. */
  need(id: string): DirectoryEntry {
    const entry = this.entries.get(id);
    if (!entry?.exists) throw notFound(id);
    return entry;
  }

  /** Release 0.1 let a created actor have an id of that form, and such an actor stays what it is. */
  isKeyed(id: string): boolean {
    return this.entries.get(id)?.state.keyed ?? isKeyedId(id);
  }

  residentsOf({ residents }: Pool): DirectoryEntry[] {
    return [...residents].flatMap((id) => this.entries.get(id) ?? []);
  }

  add(entry: DirectoryEntry): void {
    this.#index(entry);
    for (const observer of this.#observers) observer.added?.(entry);
  }

  search(query: ActorQuery): RequestResult<'search'> {
    return this.#search.find(query);
  }

  nextEpoch(): Epoch {
    if (++this.#epochs >= EPOCHS_A_TERM) throw new Error('This term has used up its epochs.');
    return this.term * EPOCHS_A_TERM + this.#epochs;
  }

  isOfThisTerm(epoch: Epoch): boolean {
    return epoch > this.term * EPOCHS_A_TERM;
  }

  sharedList(lockFree: string[]): string[] {
    const key = lockFree.join();
    if (!this.#lockFreeLists.has(key)) this.#lockFreeLists.set(key, lockFree);
    return this.#lockFreeLists.get(key) ?? lockFree;
  }

  /** Runs `work` after all earlier work for this entry. Every write belongs in here, with the event that follows it. */
  inTurn<Result>(entry: DirectoryEntry, work: () => Promise<Result>): Promise<Result> {
    const turn = (this.#turns.get(entry) ?? Promise.resolve()).then(work, work);
    const forget = (): void => void (this.#turns.get(entry) === turn && this.#turns.delete(entry));
    this.#turns.set(entry, turn);
    turn.then(forget, forget);
    return turn;
  }

  /** Changes the stored record, which a keyed actor lacks. A field that is set to undefined stays out of it, if it is optional. */
  async write(entry: DirectoryEntry, changes: RecordChanges): Promise<void> {
    if (entry.state.keyed) return;
    const first = entry.revision === ABSENT;
    // This write takes away the mark by which a successor would know a first write that came too late.
    if (!first && entry.record.createdInTerm !== undefined) await this.fence.confirmWrite(entry.revision);
    const createdInTerm = first ? this.fence.term : undefined;
    const record = changed(entry.record, changes, createdInTerm);
    entry.revision = await (first ? this.#insert(record) : this.#put(record, entry.revision));
    // The counts may have changed during the write.
    entry.record = changed(entry.record, changes, createdInTerm);
    entry.storeRefusal = undefined;
    if (first) await this.fence.guard();
  }

  /** Stores an accepted destroy, also on a full store. Returns the revision of that write. */
  async writeDestroy(entry: DirectoryEntry): Promise<number> {
    const { uid, epoch } = entry.record;
    const intent: StoredIntent = { kind: 'destroy', epoch };
    try {
      await this.write(entry, { intent });
      return entry.revision;
    } catch (error) {
      if (!(error instanceof StoreRefused)) throw error;
    }
    const key = DESTROY_PREFIX + uid;
    this.#destroyedInMeta.add(uid);
    return this.store.put('meta', key, packRecord(intent), (await this.store.get('meta', key))?.revision ?? ABSENT);
  }

  async remove(entry: DirectoryEntry): Promise<void> {
    const { id, uid, durable, reason } = entry.record;
    if (entry.revision !== ABSENT) {
      await this.store.delete('actors', id, entry.revision);
      entry.revision = ABSENT;
      const mayHaveState = durable || reason !== 'created' || entry.state.reason === 'moved' || entry.state.inherited;
      if (mayHaveState && !entry.record.set) await this.store.delete('states', uid, undefined, this.fence.guard);
    }
    if (this.#destroyedInMeta.delete(uid)) await this.store.delete('meta', DESTROY_PREFIX + uid);
    if (entry.state.keyed && entry.state.intent?.kind === 'destroy') await this.#deleteKeyed(id);
    entry.apply({ type: 'recordDeleted' });
    this.forget(entry);
  }

  /** Takes the entry out of memory, if it is still there. */
  forget(entry: DirectoryEntry): void {
    if (this.entries.get(entry.record.id) !== entry) return;
    this.entries.delete(entry.record.id);
    this.#search.remove(entry);
    for (const observer of this.#observers) observer.removed?.(entry);
  }

  /** Its pool has done this, unless it crashed first. A record from after this term may be of a new life, and stays. */
  async #deleteKeyed(id: string): Promise<void> {
    for (let revision; (revision = await this.store.revisionOf('keyed', id)) !== ABSENT;) {
      await this.fence.confirmWrite(revision);
      await this.store.delete('keyed', id, revision).catch((error: unknown) => {
        if (!(error instanceof StoreConflict)) throw error;
      });
    }
  }

  #index(entry: DirectoryEntry): void {
    this.entries.set(entry.record.id, entry);
    this.#search.add(entry);
  }

  #enter(record: ActorRecord, revision: number, reopened: boolean, destroyInMeta: Uint8Array | undefined): void {
    const entry = new DirectoryEntry(this.env, record, revision, storedState(record, reopened));
    const inMeta = destroyInMeta && unpackRecord<StoredIntent>(destroyInMeta);
    const intent = [inMeta, record.intent].find((each) => each?.epoch === record.epoch);
    if (intent && intent === inMeta) this.#destroyedInMeta.add(record.uid);
    if (reopened && !record.durable) entry.apply({ type: 'withdrawn', rejection: undefined });
    else if (intent) entry.apply(eventOfIntent(intent));
    this.#index(entry);
  }

  #put(record: ActorRecord, expected: number): Promise<number> {
    return this.store.put('actors', record.id, packRecord(record), expected);
  }

  /** Writes a new record, over one that a replaced leader's late write has left under that id. */
  async #insert(record: ActorRecord, expected = ABSENT): Promise<number> {
    try {
      return await this.store.put('actors', record.id, packRecord(record), expected, this.fence.guard);
    } catch (error) {
      const found = error instanceof StoreConflict ? await this.store.get('actors', record.id) : undefined;
      if (!found || !this.fence.cameLate(unpackRecord<ActorRecord>(found.value), found.revision)) throw error;
      return this.#insert(record, found.revision);
    }
  }
}

type RecordChanges = { [Field in keyof ActorRecord]?: ActorRecord[Field] | undefined };

/** A field that the record lacks is not added as `undefined`. */
function changed(record: ActorRecord, changes: RecordChanges, createdInTerm: number | undefined): ActorRecord {
  // On Node 20, a field that is added to a spread copy makes a new hidden class each time.
  const copy = Object.assign<Record<string, unknown>, ActorRecord>({}, record) as Record<string, unknown>;
  for (const field of Object.keys(changes) as (keyof ActorRecord)[]) {
    if (changes[field] !== undefined || field in copy) copy[field] = changes[field];
  }
  if (createdInTerm !== undefined || 'createdInTerm' in copy) copy.createdInTerm = createdInTerm;
  return copy as unknown as ActorRecord;
}
