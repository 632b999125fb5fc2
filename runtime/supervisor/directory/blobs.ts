import type { Store } from '../../store/store.ts';
import type { Removal } from '../../wire/records.ts';
import { removalsOf } from '../election/fence.ts';
import { CodeParts, sweepsToKeep } from './code-parts.ts';
import type { DirectoryEntry } from './directory-entry.ts';

/** Knows which shipped code and large arguments are stored, and removes those that no actor has. */
export class Blobs {
  readonly #stored = new Set<string>();
  readonly #parts: CodeParts;
  /** How many sweeps in a row have found each blob unused. None goes at the first, so a client can use what it stores. */
  #unused = new Map<string, number>();
  #deleting: { hashes: Set<string>; done: Promise<unknown> } | undefined;

  constructor(
    private readonly store: Store,
    private readonly remove: (removals: Removal[]) => Promise<void>,
    /** Is awaited before code that has files is used, since release 0.1 would delete those files as unused. */
    private readonly allowFiles: () => Promise<void>,
  ) {
    this.#parts = new CodeParts(store);
  }

  /** Those of the hashes, or else of their parts, that are not stored. The others stay for at least one period of the sweep. */
  async missing(wanted: unknown[]): Promise<string[]> {
    const hashes = wanted.filter((hash) => typeof hash === 'string');
    const missing = await this.#absent(hashes);
    if (missing.length > 0) return missing;
    await this.#parts.learn(hashes);
    const parts = hashes.flatMap((hash) => this.#parts.of(hash));
    if (parts.length > 0) await this.allowFiles();
    return this.#absent(parts);
  }

  async #absent(hashes: string[]): Promise<string[]> {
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

  /** `typeCodes` gives the code of the keyed actors, awake or not. */
  async sweep(entries: Map<string, DirectoryEntry>, typeCodes: () => Promise<(string | undefined)[]>): Promise<void> {
    const unused = new Set(await this.store.keys('blobs'));
    if (unused.size === 0) return;
    const stored = [...unused];
    await this.#parts.learn(stored);
    for (const code of await typeCodes()) unused.delete(code ?? '');
    for (const { record, state } of entries.values()) {
      const coming = [record.intent, state.intent].map((intent) => intent?.kind === 'restart' && intent.code);
      for (const hash of [record.code, record.args, state.code, ...coming]) {
        if (typeof hash === 'string') unused.delete(hash);
      }
    }
    for (const hash of stored) if (!unused.has(hash)) for (const part of this.#parts.of(hash)) unused.delete(part);
    const sweepsOf = (hash: string): number => this.#unused.get(hash) ?? 0;
    const due = [...unused].filter((hash) => sweepsOf(hash) >= sweepsToKeep(hash, this.store));
    for (const hash of due) {
      this.#stored.delete(hash);
      this.#parts.forget(hash);
      unused.delete(hash);
    }
    this.#unused = new Map([...unused].map((hash) => [hash, sweepsOf(hash) + 1]));
    if (due.length === 0) return;
    const deletes = removalsOf(this.store, 'blobs', due).then(this.remove);
    this.#deleting = { hashes: new Set(due), done: deletes.catch(() => {}) };
    await deletes.finally(() => (this.#deleting = undefined));
  }
}
