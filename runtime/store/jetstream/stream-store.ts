import { ActorError } from '../../actor/errors.ts';
import type { Log } from '../../observe/logs/log.ts';
import type { Broker } from '../../transport/nats/broker.ts';
import { throttledWarning } from '../../observe/logs/throttled-warning.ts';
import { conflictAt } from '../refusals.ts';
import { ABSENT, StoreRefused, type Guard, type Store, type Stored, type Table } from '../store.ts';
import { Chunks } from './chunks.ts';
import type { PatientClient } from './client.ts';
import { newWriteId, type Envelope } from './envelope.ts';
import { Gate, inLanes } from './gate.ts';
import { Layout } from './layout.ts';
import { isChunked, Records, seqOf, type Head } from './records.ts';
import { MAX_MESSAGE_BYTES, OVERHEAD_BYTES } from './stream-settings.ts';
import { Stream } from './stream.ts';
import { ORPHAN_MS, Sweeper } from './sweeper.ts';

/** With this many reads of a full message under way, the answers stay below what NATS buffers for one client. */
const OPERATIONS = 128;
const BYTES_PER_OPERATION = 64 * 1024;
const REFRESH_UPLOAD_MS = ORPHAN_MS / 6;

/** A store in one JetStream stream. */
export class StreamStore implements Store {
  readonly layout: Layout;
  readonly #stream: Stream;
  readonly #records: Records;
  readonly #chunks: Chunks;
  readonly #sweeper: Sweeper;
  readonly #gate = new Gate(OPERATIONS);

  constructor(
    private readonly broker: Broker,
    private readonly client: PatientClient,
    log: Log,
  ) {
    this.layout = new Layout(broker.names.root);
    this.#stream = new Stream(broker.names.stream, this.layout, client);
    this.#records = new Records(this.#stream, throttledWarning(log));
    this.#chunks = new Chunks(this.#stream, this.layout);
    this.#sweeper = new Sweeper(this.#stream, this.layout, this.#records, this.#chunks);
  }

  get(table: Table, key: string): Promise<Stored | undefined> {
    const subject = this.layout.record(table, key);
    return this.#admit(table, 0, async () => this.#valueAt(subject, await this.#records.head(subject)));
  }

  has(table: Table, key: string): Promise<boolean> {
    const subject = this.layout.record(table, key);
    return this.#admit(table, 0, async () => (await this.#records.head(subject)).revision !== ABSENT);
  }

  put(table: Table, key: string, value: Uint8Array, expected: number, guard?: Guard): Promise<number> {
    const subject = this.layout.record(table, key);
    return this.#admit(table, value.length, async () => {
      const replaced = isChunked(expected) ? await this.#records.head(subject) : undefined;
      if (replaced && replaced.revision !== expected) throw conflictAt(table, key);
      const outcome = await this.#write(subject, value, expected, guard);
      if (typeof outcome !== 'number') throw conflictAt(table, key);
      await this.#removeChunks(subject, replaced?.envelope);
      return outcome;
    });
  }

  delete(table: Table, key: string, expected?: number, guard?: Guard): Promise<void> {
    const subject = this.layout.record(table, key);
    return this.#admit(table, 0, async () => {
      let head: Head =
        expected === undefined || expected === ABSENT || isChunked(expected)
          ? await this.#records.head(subject)
          : { seq: seqOf(expected), revision: expected, envelope: undefined };
      while (head.revision !== ABSENT) {
        if (expected !== undefined && head.revision !== expected) throw conflictAt(table, key);
        const deleted = head;
        head = await this.#erase(subject, head, guard);
        if (head.revision !== deleted.revision) await this.#removeChunks(subject, deleted.envelope);
      }
    });
  }

  async keys(table: Table): Promise<string[]> {
    const keys: string[] = [];
    await this.#scan(table, (key) => keys.push(key));
    return keys;
  }

  async entries(table: Table): Promise<Map<string, Stored>> {
    const entries = new Map<string, Stored>();
    await this.#scan(table, async (key, subject, head) => {
      const stored = await this.#valueAt(subject, head);
      if (stored) entries.set(key, stored);
    });
    return entries;
  }

  sweep(): Promise<void> {
    return this.#sweeper.sweep();
  }

  close(): Promise<void> {
    this.client.close();
    return Promise.resolve();
  }

  #admit<T>(table: Table, bytes: number, work: () => Promise<T>): Promise<T> {
    // The leader's lease is in `meta`, and must not queue behind the writes of a drain.
    if (table === 'meta') return work();
    return this.#gate.run(Math.min(OPERATIONS / 4, 1 + Math.floor(bytes / BYTES_PER_OPERATION)), work);
  }

  async #write(subject: string, value: Uint8Array, expected: number, guard?: Guard): Promise<number | Head> {
    const writeId = newWriteId();
    const size = Math.min(MAX_MESSAGE_BYTES, this.broker.connection.maxPayload - OVERHEAD_BYTES);
    if (value.length <= size) return this.#records.swap(subject, { kind: 'value', writeId, value }, expected, guard);
    if (size < OVERHEAD_BYTES) throw new StoreRefused('The max_payload of NATS is too small. Raise it to 1 MiB.');

    const envelope: Envelope = { kind: 'chunked', writeId, chunks: Math.ceil(value.length / size), size: value.length };
    let uploadedAt = -Infinity;
    // After a long outage the sweep may have taken the chunks for orphans.
    const upload = async (): Promise<void> => {
      if (Date.now() - uploadedAt < REFRESH_UPLOAD_MS) return;
      uploadedAt = Date.now();
      await this.#chunks.write({ record: subject, writeId }, value, size);
    };
    try {
      await upload();
      const outcome = await this.#records.swap(subject, envelope, expected, () => upload().then(guard));
      if (typeof outcome !== 'number') await this.#removeChunks(subject, envelope);
      return outcome;
    } catch (error) {
      if (!(error instanceof StoreRefused)) throw error;
      const head = await this.#records.head(subject);
      if (head.envelope?.writeId === writeId) return head.revision;
      await this.#removeChunks(subject, envelope);
      throw error;
    }
  }

  /** Deletes the record if it is still at `head`, and returns what it is at then. */
  async #erase(subject: string, head: Head, guard?: Guard): Promise<Head> {
    const gone: Head = { seq: 0, revision: ABSENT, envelope: undefined };
    try {
      // Only a write is checked against other writes, so a marker replaces the value, and is then removed itself.
      const outcome = await this.#records.swap(
        subject,
        { kind: 'deleted', writeId: newWriteId() },
        head.revision,
        guard,
      );
      if (typeof outcome !== 'number') return outcome;
      await this.#stream.remove(subject, seqOf(outcome));
      return gone;
    } catch (error) {
      if (!(error instanceof StoreRefused)) throw error;
      // A full store takes no marker, and no rival write either; and deleting is how room is made.
      await this.#stream.remove(subject, head.seq);
      const after = await this.#records.head(subject);
      if (after.revision === head.revision) throw error;
      return after;
    }
  }

  async #removeChunks(record: string, envelope: Envelope | undefined): Promise<void> {
    if (envelope?.kind === 'chunked') await this.#chunks.remove({ record, writeId: envelope.writeId });
  }

  async #valueAt(subject: string, { envelope, revision }: Head): Promise<Stored | undefined> {
    if (envelope?.kind === 'value') return { value: envelope.value, revision };
    if (envelope?.kind !== 'chunked') return undefined;
    const value = await this.#chunks.read(
      { record: subject, writeId: envelope.writeId },
      envelope.chunks,
      envelope.size,
    );
    if (value) return { value, revision };
    // Chunks vanish when their value is replaced during the read.
    const head = await this.#records.head(subject);
    if (head.revision !== revision) return this.#valueAt(subject, head);
    throw new ActorError('UNAVAILABLE', `The record at ${subject} is damaged: a part of it is missing from JetStream.`);
  }

  /** Visits every record that has a value. It asks the leader for each, since a consumer may sit on a follower. */
  async #scan(table: Table, visit: (key: string, subject: string, head: Head) => unknown): Promise<void> {
    await this.#stream.catchUp();
    const subjects: string[][] = [];
    await inLanes(this.layout.shards(table), 4, async (shard) => subjects.push(await this.#stream.subjects(shard)));
    await inLanes(subjects.flat(), OPERATIONS / 2, async (subject) => {
      const key = this.layout.keyAt(table, subject);
      if (key === undefined) return;
      const head = await this.#records.peek(subject);
      if (head.revision !== ABSENT) await visit(key, subject, head);
    });
  }
}
