/**
 * The kinds of record that a store holds. Keys are unique within a table. `keyed` and `wakes` can have millions of
 * records, so they are listed with `scan` and `due`. The keys of `wakes` come from `wakeKey`.
 */
export type Table = 'meta' | 'actors' | 'states' | 'blobs' | 'keyed' | 'wakes' | 'values';

/** A value, with the revision that a change of it must name. Revisions are above 0 and never repeat for a key. */
export interface Stored {
  value: Uint8Array;
  revision: number;
}

/** The revision of a key that has no value. */
export const ABSENT = 0;

/**
 * A check that the writer may still write. A store that several supervisors share awaits it before each attempt to send
 * the write. If it throws, the write rejects with that error, although an earlier attempt may have been stored.
 */
export type Guard = () => Promise<void>;

/**
 * Records that change only by compare-and-set. A key is any text of 1 to 256 UTF-8 bytes; a value has any size.
 *
 * Revisions are ordered across all tables: a later write has a higher revision than an earlier one.
 *
 * A full store still takes deletes and writes to `meta`, and for as long as it can, rewrites (`priority.ts`).
 *
 * While the store cannot be reached, its methods wait, until `close`. A write settles only once its outcome is
 * known: if it resolves it is stored, and if it rejects with `StoreRefused` it is not. `StoreConflict` means that
 * someone else has changed the key; a write whose answer was lost may have landed before that change. A record that
 * the store has and cannot read gives an `ActorError` that says so, and never counts as absent.
 */
export interface Store {
  get(table: Table, key: string): Promise<Stored | undefined>;
  /** Whether the key has a value, without reading it. */
  has(table: Table, key: string): Promise<boolean>;
  /** The key's revision, or `ABSENT`, without reading a large value. */
  revisionOf(table: Table, key: string): Promise<number>;
  /** Writes if the key is at revision `expected`, and returns the new revision. */
  put(table: Table, key: string, value: Uint8Array, expected: number, guard?: Guard): Promise<number>;
  /** Removes the key if it is at revision `expected`, or at any if none is given. An absent key is no error. */
  delete(table: Table, key: string, expected?: number, guard?: Guard): Promise<void>;
  /** Every key that has a value. */
  keys(table: Table): Promise<string[]>;
  /** Every record, with at least the writes that had resolved when it was called. */
  entries(table: Table): Promise<Map<string, Stored>>;
  /** A table's keys in batches, in no order, without reading the values. It may name keys that were deleted lately. */
  scan(table: Table): AsyncIterable<string[]>;
  /**
   * The keys of `wakes` whose time is at most `untilMs`, earliest first. Later entries add nothing to its cost. Like
   * `scan`, it may name keys that were deleted lately.
   */
  due(untilMs: number): Promise<string[]>;
  /** Frees space that deleted and half-written values still take. The leading supervisor calls it now and then. */
  sweep(): Promise<void>;
  /** Rejects what still waits with `CLOSED`. */
  close(): Promise<void>;
}

/** The key was not at the expected revision. */
export class StoreConflict extends Error {
  override readonly name = 'StoreConflict';
}

/** The store did not take the write: a full disk or quota. The message names the cause. */
export class StoreRefused extends Error {
  override readonly name = 'StoreRefused';
}
