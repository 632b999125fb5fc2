import { notFound } from '../../client/routing/locate.ts';
import { ABSENT, type Guard, type Store } from '../../store/store.ts';
import type { Environment } from '../../system/environment.ts';
import type { Epoch } from '../../wire/messages.ts';
import { packRecord, unpackRecord, type ActorRecord } from '../../wire/records.ts';
import type { ActorQuery, RequestResult } from '../../wire/requests.ts';
import { DirectoryEntry } from './directory-entry.ts';

/** An epoch is its supervisor's term times this, plus a count: so it is unique, and later leaders give higher ones. */
const EPOCHS_A_TERM = 2 ** 30;

function matches({ info }: DirectoryEntry, { text, type, worker, pool, status }: ActorQuery): boolean {
  const exact = [
    [type, info.type],
    [worker, info.worker],
    [pool, info.pool],
    [status, info.status],
  ];
  if (exact.some(([wanted, actual]) => wanted !== undefined && wanted !== actual)) return false;
  return !text || `${info.id}\n${info.type}`.toLowerCase().includes(text.toLowerCase());
}

/** Every actor, in memory and in the table `actors`. A conflict on a write means that another supervisor leads. */
export class Directory {
  readonly entries = new Map<string, DirectoryEntry>();
  #sorted: DirectoryEntry[] | undefined;
  #epochs = 0;

  constructor(
    private readonly env: Environment,
    private readonly store: Store,
    private readonly term: number,
    private readonly stillLeading: Guard,
  ) {}

  async load(): Promise<void> {
    // In this order, since an actor's record is written before its state: a state with no record is a leftover.
    const states = new Set(await this.store.keys('states'));
    for (const [id, { value, revision }] of await this.store.entries('actors')) {
      const entry = new DirectoryEntry(this.env, unpackRecord<ActorRecord>(value), revision);
      this.entries.set(id, entry);
      states.delete(entry.record.uid);
    }
    await Promise.all([...states].map((uid) => this.store.delete('states', uid)));
  }

  /** The actor, or `ACTOR_NOT_FOUND`. */
  need(id: string): DirectoryEntry {
    const entry = this.entries.get(id);
    if (!entry?.exists) throw notFound(id);
    return entry;
  }

  add(entry: DirectoryEntry): void {
    this.entries.set(entry.record.id, entry);
    this.#sorted = undefined;
  }

  nextEpoch(): Epoch {
    if (++this.#epochs >= EPOCHS_A_TERM) throw new Error('This term has used up its epochs.');
    return this.term * EPOCHS_A_TERM + this.#epochs;
  }

  async write(entry: DirectoryEntry, record: ActorRecord): Promise<void> {
    const guard = entry.revision === ABSENT ? this.stillLeading : undefined;
    entry.revision = await this.store.put('actors', record.id, packRecord(record), entry.revision, guard);
    entry.record = record;
  }

  async remove(entry: DirectoryEntry): Promise<void> {
    const { id, uid, durable, reason } = entry.record;
    if (entry.revision !== ABSENT) {
      await this.store.delete('actors', id, entry.revision);
      entry.revision = ABSENT;
      const mayHaveState = durable || reason !== 'created' || entry.reason === 'moved' || entry.inherited;
      if (mayHaveState) await this.store.delete('states', uid);
    }
    this.entries.delete(id);
    this.#sorted = undefined;
  }

  search(query: ActorQuery): RequestResult<'search'> {
    const { after, offset, limit } = query;
    this.#sorted ??= [...this.entries.keys()].sort().map((id) => this.entries.get(id) as DirectoryEntry);
    const filtered = [query.text || undefined, query.type, query.worker, query.pool, query.status].some(
      (value) => value !== undefined,
    );
    const found = this.#sorted.filter(
      (entry) =>
        (after === undefined || entry.record.id > after) && entry.exists && (!filtered || matches(entry, query)),
    );
    return { total: found.length, actors: found.slice(offset, offset + limit).map(({ info }) => info) };
  }
}
