import type { Table } from '../store.ts';
import type { Layout } from './layout.ts';
import type { Stream } from './stream.ts';

/** Lists the subjects of the large tables, which many clusters never use. It reads no message. */
export class Listing {
  readonly #used = new Set<Table>();

  constructor(
    private readonly stream: Stream,
    private readonly layout: Layout,
  ) {}

  /** Whether the table has, or has had, a record. The server visits every subject to answer, so a yes is remembered. */
  async isUsed(table: Table): Promise<boolean> {
    if (!this.#used.has(table) && (await this.stream.hasAny(this.layout.table(table)))) this.#used.add(table);
    return this.#used.has(table);
  }

  /** The subjects of a table, one shard at a time. */
  async *shards(table: Table): AsyncIterable<string[]> {
    if (!(await this.isUsed(table))) return;
    for (const shard of this.layout.shards(table)) yield await this.stream.subjects(shard);
  }

  /** The subjects of the wakes up to the end of the minute of `untilMs`. */
  async wakes(untilMs: number): Promise<string[]> {
    if (!(await this.isUsed('wakes'))) return [];
    return (await Promise.all(this.layout.wakesUntil(untilMs).map((filter) => this.stream.subjects(filter)))).flat();
  }
}
