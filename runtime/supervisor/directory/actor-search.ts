import type { ActorQuery, RequestResult } from '../../wire/requests.ts';
import type { DirectoryEntry } from './directory-entry.ts';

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

/** The position of the first entry whose id is above `id`. */
function firstAbove(sorted: DirectoryEntry[], id: string): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] as DirectoryEntry).record.id > id) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The directory's entries in the order of their ids. Changes are collected, and merged in at the next search. */
export class ActorSearch {
  #sorted: DirectoryEntry[] = [];
  readonly #added = new Set<DirectoryEntry>();
  readonly #removed = new Set<DirectoryEntry>();

  add(entry: DirectoryEntry): void {
    this.#added.add(entry);
  }

  remove(entry: DirectoryEntry): void {
    if (this.#added.delete(entry)) return;
    // Even if nobody searches again, removed entries must not stay in memory.
    if (2 * this.#removed.add(entry).size > this.#sorted.length) this.#prune();
  }

  /** With `after`, which is for paging, it looks no further than the page's end, and `total` counts only that far. */
  find(query: ActorQuery): RequestResult<'search'> {
    const { after, offset, limit } = query;
    const sorted = this.#merged();
    const filtered = [query.text || undefined, query.type, query.worker, query.pool, query.status].some(
      (value) => value !== undefined,
    );
    const [first, enough] = after === undefined ? [0, Infinity] : [firstAbove(sorted, after), offset + limit];
    const found: DirectoryEntry[] = [];
    for (let index = first; index < sorted.length && found.length < enough; index++) {
      const entry = sorted[index] as DirectoryEntry;
      if (entry.exists && (!filtered || matches(entry, query))) found.push(entry);
    }
    return { total: found.length, actors: found.slice(offset, offset + limit).map(({ info }) => info) };
  }

  #prune(): void {
    this.#sorted = this.#sorted.filter((entry) => !this.#removed.has(entry));
    this.#removed.clear();
  }

  #merged(): DirectoryEntry[] {
    if (this.#added.size === 0) return this.#sorted;
    // The sort recognises the part that is in order, so it only sorts the additions and merges them.
    this.#sorted = [...this.#sorted, ...this.#added].sort(({ record: a }, { record: b }) => (a.id < b.id ? -1 : 1));
    this.#added.clear();
    return this.#sorted;
  }
}
