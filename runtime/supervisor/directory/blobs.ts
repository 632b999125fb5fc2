import type { Guard, Store } from '../../store/store.ts';
import type { DirectoryEntry } from './directory-entry.ts';

/** Knows which shipped code and large arguments are stored, and removes those that no actor has. */
export class Blobs {
  readonly #stored = new Set<string>();
  /** Those that the last sweep found unused. They go at the next, so that a client has time to use what it stores. */
  #unused = new Set<string>();
  #deleting: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly store: Store,
    private readonly stillLeading: Guard,
  ) {}

  /** Those of the hashes that are not stored. The others stay for at least one period of the sweep. */
  async missing(wanted: unknown[]): Promise<string[]> {
    const hashes = wanted.filter((hash) => typeof hash === 'string');
    for (const hash of hashes) this.#unused.delete(hash);
    if (hashes.every((hash) => this.#stored.has(hash))) return [];
    await this.#deleting;
    for (const hash of hashes) {
      if (!this.#stored.has(hash) && (await this.store.has('blobs', hash))) this.#stored.add(hash);
      this.#unused.delete(hash);
    }
    return hashes.filter((hash) => !this.#stored.has(hash));
  }

  async sweep(entries: Map<string, DirectoryEntry>): Promise<void> {
    const unused = new Set(await this.store.keys('blobs'));
    if (unused.size === 0) return;
    for (const { record, newCode } of entries.values()) {
      for (const hash of [record.code, record.args, newCode?.hash]) if (typeof hash === 'string') unused.delete(hash);
    }
    const due = [...unused].filter((hash) => this.#unused.has(hash));
    for (const hash of due) {
      this.#stored.delete(hash);
      unused.delete(hash);
    }
    this.#unused = unused;
    const deletes = Promise.all(due.map((hash) => this.store.delete('blobs', hash, undefined, this.stillLeading)));
    this.#deleting = deletes.catch(() => {});
    await deletes;
  }
}
