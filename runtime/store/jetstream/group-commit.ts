import type { Appended, AppendOptions, Message, Stream } from './stream.ts';

/** A larger message takes longer to send than to sync, and its earlier copies would take much space. */
const MOST_BYTES = 4096;
/** How many earlier copies a record may have. Its next write is sent alone, and removes them. */
const MOST_COPIES = 3;
const MOST_TRACKED = 16_384;
/** Fewer writes say too little about the time that the server needs for each. */
const LEAST_SAMPLE = 8;
/** A server that needs longer than this for each write is taken to sync each one. */
const SYNCING_MS = 0.15;
/** A batch takes about as long as this many single writes, whatever its size. */
const BATCH_COST = 12;
/** After a server has refused batches as such, none is sent for this long. */
const REFUSED_MS = 60_000;

interface Write extends Message {
  /** Whether it was in a batch that failed, and so may be stored already. */
  doubt: boolean;
  resolve(appended: Appended | Promise<Appended>): void;
}

/**
 * Lets the concurrent writes of one process share a sync. A lone server with `sync_interval: always` syncs each message,
 * but an atomic batch only once. Replicas already share the syncs of their log, and other servers gain nothing.
 *
 * A message in a batch is no rollup. The server would delete the file of the replaced message before it syncs the new
 * one, so a power cut could take both. The earlier copies go with a later write that is sent alone.
 */
export class GroupCommit {
  #waiting: Write[] = [];
  #sending = false;
  #syncs = false;
  #refusedAt = -Infinity;
  /** How many earlier copies this process's latest messages have, by sequence number. */
  readonly #copies = new Map<number, number>();

  constructor(private readonly stream: Stream) {}

  /** Like `Stream.append`, for a conditional write. */
  append(subject: string, data: Uint8Array, how: AppendOptions): Promise<Appended> {
    if (data.length > MOST_BYTES || !this.stream.canBatch) return this.stream.append(subject, data, how);
    return new Promise((resolve) => {
      this.#waiting.push({ subject, data, how, doubt: false, resolve });
      if (!this.#sending) setImmediate(() => void this.#sendWaiting());
      this.#sending = true;
    });
  }

  async #sendWaiting(): Promise<void> {
    while (this.#waiting.length > 0) {
      const round = this.#send(this.#waiting.splice(0));
      if (!this.#syncs) break;
      // Whatever arrives during one round shares the next.
      await round;
      await new Promise(setImmediate);
    }
    this.#sending = false;
  }

  async #send(writes: Write[]): Promise<void> {
    const batch = this.#batchAmong(writes);
    const stored = batch.length > 0 && (await this.#sendBatch(batch));
    const batched = new Set(stored ? batch : []);
    const rest = writes.filter((write) => !batched.has(write));
    const startedAt = performance.now();
    await Promise.allSettled(rest.map((write) => this.#sendAlone(write)));
    if (rest.length >= LEAST_SAMPLE) this.#syncs = (performance.now() - startedAt) / rest.length > SYNCING_MS;
  }

  #batchAmong(writes: Write[]): Write[] {
    if (!this.#syncs || performance.now() - this.#refusedAt < REFUSED_MS) return [];
    const batch = writes.filter((write) => this.#copiesAfter(write) <= MOST_COPIES);
    return batch.length > BATCH_COST ? batch : [];
  }

  #copiesAfter({ how: { replaces } }: Write): number {
    return replaces ? (this.#copies.get(replaces) ?? MOST_COPIES) + 1 : 0;
  }

  /** Says whether it was stored. If not, each write is sent alone, and so gets an outcome of its own. */
  async #sendBatch(batch: Write[]): Promise<boolean> {
    const outcome = await this.stream.appendAll(batch);
    if (outcome === 'refused') this.#refusedAt = performance.now();
    if (typeof outcome !== 'number') {
      for (const write of batch) write.doubt = true;
      return false;
    }
    batch.forEach((write, index) => {
      this.#track(write, outcome + index, this.#copiesAfter(write));
      write.resolve({ outcome: 'stored', seq: outcome + index });
    });
    return true;
  }

  #sendAlone(write: Write): Promise<Appended> {
    const sent = this.stream.append(write.subject, write.data, write.how).then((appended) => {
      if (appended.outcome === 'stored' && !write.doubt) this.#track(write, appended.seq, 0);
      return appended.outcome === 'refused' && write.doubt ? { ...appended, doubt: true } : appended;
    });
    write.resolve(sent);
    return sent;
  }

  #track({ how: { replaces = 0 } }: Write, seq: number, copies: number): void {
    this.#copies.delete(replaces);
    // A record that is not tracked is only sent alone once more.
    if (this.#copies.size === MOST_TRACKED) this.#copies.clear();
    this.#copies.set(seq, copies);
  }
}
