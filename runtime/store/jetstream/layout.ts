import type { Table } from '../store.ts';

/** Each table is listed in this many parts, which keeps one listing within what the server sends in one answer. */
const SHARDS = 16;

/** Every table. */
export const TABLES: Table[] = ['meta', 'actors', 'states', 'blobs'];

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
    const shard = bytes.reduce((sum, byte) => sum + byte, 0) % SHARDS;
    return `${this.#records}${table}.${shard}.${bytes.toString('base64url')}`;
  }

  /** The key of a record's subject, if it is one of `table`. */
  keyAt(table: Table, subject: string): string | undefined {
    const key = Buffer.from(subject.slice(subject.lastIndexOf('.') + 1), 'base64url').toString();
    return this.record(table, key) === subject ? key : undefined;
  }

  /** Filters that together match every record of a table. */
  shards(table: Table): string[] {
    return Array.from({ length: SHARDS }, (_, shard) => `${this.#records}${table}.${shard}.*`);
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
