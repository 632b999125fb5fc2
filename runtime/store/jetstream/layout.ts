import type { Table } from '../store.ts';
import { wakeOf, wakeTime } from '../wake-keys.ts';

/** Each table is listed in this many parts, which keeps one listing within what the server sends in one answer. */
const SHARDS = 16;
const KEYED_SHARDS = 256;
/** The minute of a wake has this many octal digits. */
const MINUTE_DIGITS = 9;

/** Every table. */
export const TABLES: Table[] = ['meta', 'actors', 'states', 'blobs', 'keyed', 'wakes', 'values'];

function minuteOf(atMs: number): string[] {
  const minute = Math.floor(wakeTime(atMs) / 60_000);
  return [...minute.toString(8).padStart(MINUTE_DIGITS, '0')];
}

function shardOf(table: Table, key: string, bytes: Buffer): string | number {
  if (table === 'wakes') return minuteOf(wakeOf(key).atMs || 0).join('.');
  if (table !== 'keyed') return bytes.reduce((sum, byte) => sum + byte, 0) % SHARDS;
  // FNV-1a. A sum would put keys that differ only in their digits into a few shards.
  const hash = bytes.reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193), 0x811c9dc5);
  return (hash >>> 8) % KEYED_SHARDS;
}

/** The chunks of one write. */
export interface Upload {
  /** The subject of the record that it is for. */
  record: string;
  writeId: string;
}

/**
 * The subjects of a store's stream, below `<root>.store`:
 *
 *     record.<table>.<shard>.<key in base64url>
 *     chunk.<table>.<shard>.<key in base64url>.<write id>.<index>
 *     barrier            an empty message that is written before a read (reader.ts)
 *     reserve.<index>    space that is kept for a full store (space.ts)
 *     filler             empty messages that make the server free disk space (compaction.ts)
 *
 * The shard of a wake is its minute since 1970, with a token for each octal digit. So a few filters match all that is due.
 */
export class Layout {
  readonly all: string;
  readonly barrier: string;
  readonly filler: string;
  readonly #reserve: string;
  readonly #records: string;
  readonly #chunks: string;

  constructor(root: string) {
    this.all = `${root}.store.>`;
    this.barrier = `${root}.store.barrier`;
    this.filler = `${root}.store.filler`;
    this.#reserve = `${root}.store.reserve.`;
    this.#records = `${root}.store.record.`;
    this.#chunks = `${root}.store.chunk.`;
  }

  record(table: Table, key: string): string {
    const bytes = Buffer.from(key);
    return `${this.#records}${table}.${shardOf(table, key, bytes)}.${bytes.toString('base64url')}`;
  }

  /** The key of a record's subject, if it is one of `table`. */
  keyAt(table: Table, subject: string): string | undefined {
    const key = Buffer.from(subject.slice(subject.lastIndexOf('.') + 1), 'base64url').toString();
    return this.record(table, key) === subject ? key : undefined;
  }

  /** Filters that together match every record of a table. */
  shards(table: Table): string[] {
    if (table === 'wakes') return [this.table(table)];
    const length = table === 'keyed' ? KEYED_SHARDS : SHARDS;
    return Array.from({ length }, (_, shard) => `${this.#records}${table}.${shard}.*`);
  }

  /** One filter for every record of a table. */
  table(table: Table): string {
    return `${this.#records}${table}.>`;
  }

  /** Filters that together match the wakes up to the end of the minute of `untilMs`. */
  wakesUntil(untilMs: number): string[] {
    const minute = minuteOf(untilMs);
    const earlier = minute.flatMap((digit, index) =>
      Array.from({ length: Number(digit) }, (_, less) => [...minute.slice(0, index), less]),
    );
    return [...earlier, minute].map((tokens) => `${this.#records}wakes.${tokens.join('.')}.>`);
  }

  /** The subject of one chunk, or with `*` a filter for all of them. */
  chunk({ record, writeId }: Upload, index: number | '*'): string {
    return `${this.#chunks}${record.slice(this.#records.length)}.${writeId}.${index}`;
  }

  /** The subject of one part of the reserve, or with `*` a filter for all of them. */
  reserve(index: number | '*'): string {
    return `${this.#reserve}${index}`;
  }

  /** A filter for the first chunk of every upload. */
  get firstChunks(): string {
    return `${this.#chunks}*.*.*.*.0`;
  }

  /** The upload that a chunk belongs to. */
  uploadAt(chunk: string): Upload {
    const words = chunk.slice(this.#chunks.length).split('.');
    return { record: this.#records + words.slice(0, 3).join('.'), writeId: words[3]! };
  }
}
