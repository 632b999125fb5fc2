import type { Chunks } from './chunks.ts';
import { inLanes } from './gate.ts';
import { TABLES, type Layout, type Upload } from './layout.ts';
import type { Records } from './records.ts';
import type { Stream } from './stream.ts';

/** How long chunks that no record names are kept, in case their writer is only slow. */
export const ORPHAN_MS = 3_600_000;
const RECORDS_PER_SWEEP = 2000;
const LANES = 8;

/** Removes what a writer that died midway left behind: a deletion's marker, or chunks that no record names. */
export class Sweeper {
  readonly #shards: string[];
  /** When each unnamed upload was first seen, by the sequence number of its first chunk. */
  #orphanedAt = new Map<number, number>();

  constructor(
    private readonly stream: Stream,
    private readonly layout: Layout,
    private readonly records: Records,
    private readonly chunks: Chunks,
  ) {
    this.#shards = TABLES.flatMap((table) => layout.shards(table));
  }

  async sweep(): Promise<void> {
    await this.#sweepUploads();
    await this.#sweepMarkers();
  }

  async #sweepUploads(): Promise<void> {
    const orphanedAt = new Map<number, number>();
    await inLanes(await this.stream.subjects(this.layout.firstChunks), LANES, async (first) => {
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
    return (await this.records.head(record)).envelope?.writeId === writeId;
  }

  /** Only a read tells a marker from a value, so a large store is gone through a part at a time. */
  async #sweepMarkers(): Promise<void> {
    for (let shards = 0, read = 0; shards < this.#shards.length && read < RECORDS_PER_SWEEP; shards++) {
      const shard = this.#shards.shift()!;
      this.#shards.push(shard);
      const subjects = await this.stream.subjects(shard);
      read += subjects.length;
      await inLanes(subjects, LANES, async (subject) => {
        const { envelope, seq } = await this.records.peek(subject);
        if (envelope?.kind === 'deleted') await this.stream.remove(subject, seq);
      });
    }
  }
}
