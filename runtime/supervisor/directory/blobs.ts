import type { Store } from '../../store/store.ts';
import type { Removal } from '../../wire/records.ts';
import { removalsOf } from '../election/fence.ts';
import type { DirectoryEntry } from './directory-entry.ts';

/** Knows which shipped code and large arguments are stored, and removes those that no actor has. */
export class Blobs {
  readonly #stored = new Set<string>();
  /** Those that the last sweep found unused. They go at the next, so that a client has time to use what it stores. */
  #unused = new Set<string>();
  #deleting: { hashes: Set<string>; done: Promise<unknown> } | undefined;

  constructor(
    private readonly store: Store,
    private readonly remove: (removals: Removal[]) => Promise<void>,
  ) {}

  /** Those of the hashes that are not stored. The others stay for at least one period of the sweep. */
  async missing(wanted: unknown[]): Promise<string[]> {
    const hashes = wanted.filter((hash) => typeof hash === 'string');
    for (const hash of hashes) this.#unused.delete(hash);
    if (hashes.every((hash) => this.#stored.has(hash))) return [];
    const deleting = this.#deleting;
    if (hashes.some((hash) => deleting?.hashes.has(hash))) await deleting?.done;
    for (const hash of hashes) {
      if (!this.#stored.has(hash) && (await this.store.has('blobs', hash))) this.#stored.add(hash);
      this.#unused.delete(hash);
    }
    return hashes.filter((hash) => !this.#stored.has(hash));
  }

  async sweep(entries: Map<string, DirectoryEntry>): Promise<void> {
    const unused = new Set(await this.store.keys('blobs'));
    if (unused.size === 0) return;
    for (const { record, state } of entries.values()) {
      const coming = [record.intent, state.intent].map((intent) => intent?.kind === 'restart' && intent.code);
      for (const hash of [record.code, record.args, state.code, ...coming]) {
        if (typeof hash === 'string') unused.delete(hash);
      }
    }
    const due = [...unused].filter((hash) => this.#unused.has(hash));
    for (const hash of due) {
      this.#stored.delete(hash);
      unused.delete(hash);
    }
    this.#unused = unused;
    if (due.length === 0) return;
    const deletes = removalsOf(this.store, 'blobs', due).then(this.remove);
    this.#deleting = { hashes: new Set(due), done: deletes.catch(() => {}) };
    await deletes.finally(() => (this.#deleting = undefined));
  }
}
