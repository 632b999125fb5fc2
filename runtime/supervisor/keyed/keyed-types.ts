import { ABSENT, StoreConflict, type Store, type Stored } from '../../store/store.ts';
import { packRecord, TYPE_PREFIX, unpackRecord, type TypeRecord } from '../../wire/records.ts';
import type { Fence } from '../election/fence.ts';

/** The code and the traits of each type that has keyed actors. A restore may add to them behind the leader's back. */
export class KeyedTypes {
  readonly #types = new Map<string, { record: TypeRecord; revision: number }>();

  constructor(
    private readonly store: Store,
    private readonly fence: Fence,
  ) {}

  get(type: string): TypeRecord | undefined {
    return this.#types.get(type)?.record;
  }

  /** As `get`, but it looks in the store for a type that is not known yet. */
  async find(type: string): Promise<TypeRecord | undefined> {
    if (!this.#types.has(type)) this.#learn(type, await this.store.get('meta', TYPE_PREFIX + type));
    return this.get(type);
  }

  /** Reads them all. */
  async load(meta?: Map<string, Stored>): Promise<[type: string, TypeRecord][]> {
    for (const [key, stored] of meta ?? (await this.store.entries('meta'))) {
      if (key.startsWith(TYPE_PREFIX)) this.#learn(key.slice(TYPE_PREFIX.length), stored);
    }
    return Array.from(this.#types, ([type, { record }]) => [type, record]);
  }

  /** Without `replace`, a record that is there stays. */
  async set(type: string, record: TypeRecord, replace: boolean): Promise<void> {
    const { store, fence } = this;
    const key = TYPE_PREFIX + type;
    const known = this.#types.get(type);
    if (known && !replace) return;
    try {
      const value = packRecord(record);
      const revision = await store.put('meta', key, value, known?.revision ?? ABSENT, fence.guard);
      await fence.confirmWrite(revision);
      this.#learn(type, { value, revision });
    } catch (error) {
      const found = error instanceof StoreConflict ? await store.get('meta', key) : undefined;
      if (!found) throw error;
      // Two requests of this leader can meet here. A successor's write ends the term instead.
      await fence.confirmWrite(found.revision);
      this.#learn(type, found);
      await this.set(type, record, replace);
    }
  }

  #learn(type: string, stored: Stored | undefined): void {
    if (!stored || stored.revision <= (this.#types.get(type)?.revision ?? ABSENT)) return;
    this.#types.set(type, { record: unpackRecord<TypeRecord>(stored.value), revision: stored.revision });
  }
}
