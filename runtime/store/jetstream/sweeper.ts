import { forEachConcurrently } from '../../system/for-each-concurrently.ts';
import type { Table } from '../store.ts';
import type { Chunks } from './chunks.ts';
import type { Layout, Upload } from './layout.ts';
import type { Listing } from './listing.ts';
import { MARKER_MS } from './markers.ts';
import { unlessDamaged } from './reader.ts';
import type { Records } from './records.ts';
import type { Stream } from './stream.ts';

/** How long chunks that no record names are kept, in case their writer is only slow. */
export const ORPHAN_MS = 3_600_000;
const RECORDS_PER_SWEEP = 2000;
const READS_AT_ONCE = 8;
const SMALL_TABLES: Table[] = ['meta', 'actors', 'states', 'blobs', 'values'];

/** Removes what a writer that died midway left behind: a deletion's marker, chunks that no record names, or fillers. */
export class Sweeper {
  /** The shards in the order of their next visits. */
  readonly #shards: { small: string[]; keyed: string[] };
  /** When each unnamed upload was first seen, by the sequence number of its first chunk. */
  #orphanedAt = new Map<number, number>();
  /** For each shard, when each marker was first seen, by its sequence number. */
  readonly #markedAt = new Map<string, Map<number, number>>();

  constructor(
    private readonly stream: Stream,
    private readonly layout: Layout,
    private readonly records: Records,
    private readonly chunks: Chunks,
    private readonly listing: Listing,
  ) {
    this.#shards = { small: SMALL_TABLES.flatMap((table) => layout.shards(table)), keyed: layout.shards('keyed') };
  }

  async sweep(): Promise<void> {
    await this.#sweepUploads();
    await this.#sweepShards(this.#shards.small);
    if (await this.listing.isUsed('keyed')) await this.#sweepShards(this.#shards.keyed);
    // The marker of a later wake is met when its time has come.
    await this.#sweepMarkers('wakes', await this.listing.wakes(Date.now() - MARKER_MS));
    await this.stream.purge(this.layout.filler);
  }

  async #sweepUploads(): Promise<void> {
    const orphanedAt = new Map<number, number>();
    await forEachConcurrently(await this.stream.subjects(this.layout.firstChunks), READS_AT_ONCE, async (first) => {
      const upload = this.layout.uploadAt(first);
      if (await this.#isNamed(upload)) return;
      // A writer that is still at work writes its chunks again from time to time, which restarts the wait.
      const seq = (await this.stream.read(first))?.seq;
      if (seq === undefined) return;
      const since = this.#orphanedAt.get(seq) ?? Date.now();
      if (Date.now() - since < ORPHAN_MS) orphanedAt.set(seq, since);
      else await this.chunks.remove(upload);
    });
    this.#orphanedAt = orphanedAt;
  }

  async #isNamed({ record, writeId }: Upload): Promise<boolean> {
    const head = await this.records.head(record).catch(unlessDamaged);
    // A damaged record may name these chunks, and another replica may have a sound copy of it.
    return !head || head.envelope?.writeId === writeId;
  }

  /** Only a read tells a marker from a value. So each sweep reads a few shards, and the next goes on from there. */
  async #sweepShards(shards: string[]): Promise<void> {
    for (let visited = 0, read = 0; visited < shards.length && read < RECORDS_PER_SWEEP; visited++) {
      const shard = shards.shift()!;
      shards.push(shard);
      const subjects = await this.stream.subjects(shard);
      read += subjects.length;
      await this.#sweepMarkers(shard, subjects);
    }
  }

  async #sweepMarkers(shard: string, subjects: string[]): Promise<void> {
    const markedAt = new Map<number, number>();
    await forEachConcurrently(subjects, READS_AT_ONCE, async (subject) => {
      const head = await this.records.peek(subject).catch(unlessDamaged);
      if (head?.envelope?.kind !== 'deleted') return;
      const since = this.#markedAt.get(shard)?.get(head.seq) ?? Date.now();
      if (Date.now() - since < MARKER_MS) markedAt.set(head.seq, since);
      else await this.stream.purge(subject, head.seq);
    });
    this.#markedAt.set(shard, markedAt);
  }
}
