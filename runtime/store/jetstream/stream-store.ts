import type { Log } from '../../observe/logs/log.ts';
import { throttledWarning } from '../../observe/logs/throttled-warning.ts';
import type { Broker } from '../../transport/nats/broker.ts';
import { forEachConcurrently } from '../../system/for-each-concurrently.ts';
import { isRewrite, priorityOf } from '../priority.ts';
import { conflictAt } from '../refusals.ts';
import { ABSENT, StoreRefused, type Guard, type Store, type Stored, type Table } from '../store.ts';
import { dueAmong } from '../wake-keys.ts';
import { Chunks } from './chunks.ts';
import type { RetryingClient } from './client.ts';
import { WeightedSemaphore } from './concurrency.ts';
import { encodeEnvelope, newWriteId, sizeOf } from './envelope.ts';
import type { StoreHealth } from './health.ts';
import { Layout } from './layout.ts';
import { Listing } from './listing.ts';
import { Markers } from './markers.ts';
import { Reader, unlessDamaged } from './reader.ts';
import { isChunked, NO_HEAD, Records, seqOf, type Head, type Swap } from './records.ts';
import { SpaceUpkeep } from './space-upkeep.ts';
import { Space } from './space.ts';
import { StreamMonitor } from './stream-monitor.ts';
import { maxMessageBytes } from './stream-settings.ts';
import { Stream } from './stream.ts';
import { Sweeper } from './sweeper.ts';
import { Values } from './values.ts';

/** With this many reads of a full message under way, the answers stay below what NATS buffers for one client. */
const OPERATIONS = 128;
/** A put counts as one more operation for each this many bytes. */
const BYTES_PER_OPERATION = 64 * 1024;
/** The guess at a message's size, in a table of which none was read yet. */
const FIRST_READ_BYTES = 64 * 1024;

/** A store in one JetStream stream. */
export class StreamStore implements Store {
  readonly layout: Layout;
  /** For a supervisor to start. */
  readonly upkeep: SpaceUpkeep;
  readonly monitor: StreamMonitor;
  readonly #stream: Stream;
  readonly #space: Space;
  readonly #reader: Reader;
  readonly #records: Records;
  readonly #values: Values;
  readonly #listing: Listing;
  readonly #markers: Markers;
  readonly #sweeper: Sweeper;
  readonly #operations = new WeightedSemaphore(OPERATIONS);
  /** Rewrites in a full store take turns, since each needs room for a second copy. */
  readonly #rewrites = new WeightedSemaphore(1);
  /** A guess at the size of each table's next message that is read. It follows the sizes that were seen. */
  readonly #readBytes: Partial<Record<Table, number>> = { meta: 0, actors: 0, wakes: 0 };

  constructor(
    { names, connection }: Broker,
    private readonly client: RetryingClient,
    log: Log,
  ) {
    const layout = (this.layout = new Layout(names.root));
    const stream = (this.#stream = new Stream(names.stream, client));
    const space = (this.#space = new Space(stream, layout, () => maxMessageBytes(connection.maxPayload)));
    const writeBarrier = (): Promise<unknown> => space.append(layout.barrier, new Uint8Array(), 'essential');
    const reader = (this.#reader = new Reader(stream, client, writeBarrier, throttledWarning(log)));
    const records = (this.#records = new Records(reader, space, throttledWarning(log)));
    const chunks = new Chunks(stream, layout, reader, space);
    this.#values = new Values({ connection, window: client.window, layout, reader, records, chunks });
    this.#markers = new Markers(stream);
    this.#listing = new Listing(stream, layout);
    this.#sweeper = new Sweeper(stream, layout, records, chunks, this.#listing);
    this.upkeep = new SpaceUpkeep(space, log);
    this.monitor = new StreamMonitor(stream, layout.reserve('*'), space.limit, log);
  }

  get(table: Table, key: string): Promise<Stored | undefined> {
    const subject = this.layout.record(table, key);
    return this.#admit(table, 0, async () => this.#values.read(subject, await this.#head(table, subject)));
  }

  async has(table: Table, key: string): Promise<boolean> {
    return (await this.revisionOf(table, key)) !== ABSENT;
  }

  revisionOf(table: Table, key: string): Promise<number> {
    const subject = this.layout.record(table, key);
    return this.#admit(table, 0, async () => (await this.#head(table, subject)).revision);
  }

  put(table: Table, key: string, value: Uint8Array, expected: number, guard?: Guard): Promise<number> {
    const subject = this.layout.record(table, key);
    return this.#admit(table, value.length, async () => {
      const replaced = isChunked(expected) ? await this.#records.head(subject) : undefined;
      if (replaced && replaced.revision !== expected) throw conflictAt(table, key);
      const swap: Swap = { expected, priority: priorityOf(table, expected), prepare: guard };
      const outcome = await this.#values.write(subject, value, swap).catch(async (error: unknown) => {
        if (!(error instanceof StoreRefused) || swap.priority !== 'ordinary' || expected === ABSENT) throw error;
        const old = replaced ?? (await this.#head(table, subject));
        if (old.revision !== expected) return old;
        if (!isRewrite(value.length, sizeOf(old.envelope))) throw error;
        return this.#rewrites.run(1, () => this.#values.write(subject, value, { ...swap, priority: 'rewrite' }));
      });
      if (typeof outcome !== 'number') throw conflictAt(table, key);
      await this.#values.removeChunks(subject, replaced?.envelope);
      return outcome;
    });
  }

  delete(table: Table, key: string, expected?: number, guard?: Guard): Promise<void> {
    const subject = this.layout.record(table, key);
    return this.#admit(table, 0, async () => {
      let head = await this.#headToDelete(table, subject, expected, guard);
      while (head.revision !== ABSENT) {
        if (expected !== undefined && head.revision !== expected) throw conflictAt(table, key);
        const deleted = head;
        head = await this.#erase(subject, head, guard);
        if (head.revision !== deleted.revision) await this.#values.removeChunks(subject, deleted.envelope);
      }
    });
  }

  async keys(table: Table): Promise<string[]> {
    const keys: string[] = [];
    await this.#visit(table, async (key, subject) => {
      // A damaged record still has its key. The failure is for whoever reads that one record.
      const head = await this.#peek(table, subject).catch(unlessDamaged);
      if (head?.revision !== ABSENT) keys.push(key);
    });
    return keys;
  }

  async entries(table: Table): Promise<Map<string, Stored>> {
    const entries = new Map<string, Stored>();
    await this.#visit(table, async (key, subject) => {
      const stored = await this.#values.read(subject, await this.#peek(table, subject));
      if (stored) entries.set(key, stored);
    });
    return entries;
  }

  async *scan(table: Table): AsyncIterable<string[]> {
    await this.#reader.catchUp();
    for await (const subjects of this.#listing.shards(table)) yield this.#keysAt(table, subjects);
  }

  async due(untilMs: number): Promise<string[]> {
    await this.#reader.catchUp();
    return dueAmong(this.#keysAt('wakes', await this.#listing.wakes(untilMs)), untilMs);
  }

  sweep(): Promise<void> {
    return this.#sweeper.sweep();
  }

  health(): StoreHealth {
    return this.monitor.health();
  }

  close(): Promise<void> {
    this.upkeep.stop();
    this.monitor.stop();
    this.#markers.stop();
    this.client.close();
    return Promise.resolve();
  }

  #admit<T>(table: Table, bytes: number, work: () => Promise<T>): Promise<T> {
    // The leader's lease is in `meta`, and must not queue behind the writes of a drain.
    if (table === 'meta') return work();
    return this.#operations.run(Math.min(OPERATIONS / 4, 1 + Math.floor(bytes / BYTES_PER_OPERATION)), work);
  }

  async #head(table: Table, subject: string): Promise<Head> {
    await this.#reader.catchUp();
    return this.#peek(table, subject);
  }

  async #peek(table: Table, subject: string): Promise<Head> {
    const head = await this.#records.peek(subject, this.#readBytes[table] ?? FIRST_READ_BYTES);
    const bytes = head.envelope?.kind === 'value' ? head.envelope.value.length : 0;
    if (table !== 'meta') this.#readBytes[table] = Math.max(bytes, 0.9 * (this.#readBytes[table] ?? FIRST_READ_BYTES));
    return head;
  }

  /** What a delete has to remove. A damaged record that may go at any revision is removed here. */
  async #headToDelete(table: Table, subject: string, expected: number | undefined, guard?: Guard): Promise<Head> {
    if (expected === ABSENT || isChunked(expected ?? 0)) return this.#head(table, subject);
    if (expected !== undefined) return { seq: seqOf(expected), revision: expected, envelope: undefined };
    const head = await this.#head(table, subject).catch(unlessDamaged);
    if (head) return head;
    // After a purge alone, the server would still list the subject. A rollup replaces what it knows of it.
    const marker = encodeEnvelope({ kind: 'deleted', writeId: newWriteId() });
    const appended = await this.#space.append(subject, marker, 'essential', { prepare: guard });
    if (appended.outcome === 'refused') throw appended.error;
    return NO_HEAD;
  }

  /** Deletes the record if it is still at `head`, and returns what it is at then. */
  async #erase(subject: string, head: Head, guard?: Guard): Promise<Head> {
    try {
      // JetStream has no conditional delete. So a conditional write first hides the value behind a marker.
      const swap: Swap = { expected: head.revision, priority: 'essential', prepare: guard };
      const outcome = await this.#records.swap(subject, { kind: 'deleted', writeId: newWriteId() }, swap);
      if (typeof outcome !== 'number') return outcome;
      this.#markers.add(subject, seqOf(outcome));
      // Only the first of these frees disk space at once. The second takes the earlier copies that a batch leaves.
      await this.#stream.deleteMessage(head.seq).catch(() => undefined);
      await this.#stream.purge(subject, head.seq);
      return NO_HEAD;
    } catch (error) {
      if (!(error instanceof StoreRefused)) throw error;
      // There is no room even for the marker. A purge needs none, and this one leaves any later revision alone.
      await this.#stream.purge(subject, head.seq);
      const after = await this.#records.head(subject);
      if (after.revision === head.revision) throw error;
      return after;
    }
  }

  #keysAt(table: Table, subjects: string[]): string[] {
    return subjects.flatMap((subject) => this.layout.keyAt(table, subject) ?? []);
  }

  /** Visits every key that has a message. A consumer would be quicker, but it may read from a replica that lags. */
  async #visit(table: Table, visit: (key: string, subject: string) => Promise<void>): Promise<void> {
    await this.#reader.catchUp();
    const subjects: string[][] = [];
    const list = async (shard: string): Promise<number> => subjects.push(await this.#stream.subjects(shard));
    await forEachConcurrently(this.layout.shards(table), 4, list);
    await forEachConcurrently(subjects.flat(), OPERATIONS / 2, async (subject) => {
      const key = this.layout.keyAt(table, subject);
      if (key !== undefined) await visit(key, subject);
    });
  }
}
