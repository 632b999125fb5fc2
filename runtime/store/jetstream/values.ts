import { ActorError } from '../../actor/errors.ts';
import type { Connection } from '../../transport/nats/connection/connection.ts';
import { StoreRefused, type Stored } from '../store.ts';
import type { Chunks } from './chunks.ts';
import { newWriteId, type Envelope } from './envelope.ts';
import type { Layout } from './layout.ts';
import type { Reader } from './reader.ts';
import type { Head, Records, Swap } from './records.ts';
import { maxMessageBytes, OVERHEAD_BYTES } from './stream-settings.ts';
import { ORPHAN_MS } from './sweeper.ts';
import type { TransferWindow } from './transfer-window.ts';
import { UploadListener } from './upload-listener.ts';

/** Calls wait behind a chunk, so chunks are small until the link has proved to be fast. */
const SLOW_LINK_CHUNK_BYTES = 64 * 1024;
const REFRESH_UPLOAD_MS = ORPHAN_MS / 6;
/** How often a value is replaced under a read before the read listens to the writer, and before it gives up. */
const LISTEN_AFTER = 2;
const GIVE_UP_AFTER = 30;

/** What `Values` works with. */
export interface ValueParts {
  connection: Connection;
  window: TransferWindow;
  layout: Layout;
  reader: Reader;
  records: Records;
  chunks: Chunks;
}

/** Writes and reads a value of any size: within its record's message, or in chunks that the record names. */
export class Values {
  constructor(private readonly parts: ValueParts) {}

  /** Like `Records.swap`. A write that fails leaves no chunks. */
  async write(subject: string, value: Uint8Array, swap: Swap): Promise<number | Head> {
    const { connection, window, records, chunks } = this.parts;
    const writeId = newWriteId();
    const most = maxMessageBytes(connection.maxPayload);
    if (value.length <= most) return records.swap(subject, { kind: 'value', writeId, value }, swap);
    if (most < OVERHEAD_BYTES) throw new StoreRefused('The max_payload of NATS is too small. Raise it to 1 MiB.');

    const size = window.wide ? most : Math.min(most, Math.max(SLOW_LINK_CHUNK_BYTES, Math.ceil(value.length / 256)));
    const envelope: Envelope = { kind: 'chunked', writeId, chunks: Math.ceil(value.length / size), size: value.length };
    let uploadedAt = -Infinity;
    // After a long outage the sweep may have removed the chunks, since no record named them. They are sent again then.
    const upload = async (): Promise<void> => {
      if (Date.now() - uploadedAt < REFRESH_UPLOAD_MS) return;
      await chunks.write({ record: subject, writeId }, value, size, swap.priority);
      uploadedAt = Date.now();
    };
    try {
      await upload();
      const outcome = await records.swap(subject, envelope, { ...swap, prepare: () => upload().then(swap.prepare) });
      if (typeof outcome !== 'number') await this.removeChunks(subject, envelope);
      return outcome;
    } catch (error) {
      if (!(error instanceof StoreRefused)) throw error;
      const head = await records.head(subject);
      if (head.envelope?.writeId === writeId) return head.revision;
      await this.removeChunks(subject, envelope);
      throw error;
    }
  }

  /** The value at `head`, or a later one if it is replaced during the read. */
  async read(subject: string, head: Head): Promise<Stored | undefined> {
    const { connection, layout, reader, records, chunks } = this.parts;
    let listener: UploadListener | undefined;
    try {
      for (let failures = 0, gaps = 0; failures < GIVE_UP_AFTER; failures++) {
        const { envelope, revision } = head;
        if (envelope?.kind === 'value') return { value: envelope.value, revision };
        if (envelope?.kind !== 'chunked') return undefined;
        if (failures === LISTEN_AFTER) listener = new UploadListener(connection, layout, subject);
        const { writeId, chunks: count, size } = envelope;
        const value =
          listener?.valueOf(writeId, count, size) ?? (await chunks.read({ record: subject, writeId }, count, size));
        if (value) return { value, revision };
        head = await records.head(subject);
        // Another replica may still have the part.
        if (head.revision === revision)
          await reader.contradicted(subject, ++gaps, 'a part of it is missing from JetStream');
      }
    } finally {
      listener?.stop();
    }
    throw new ActorError('UNAVAILABLE', `The record at ${subject} is replaced faster than this process can read it.`);
  }

  /** Removes the chunks that `envelope` names, if any. */
  async removeChunks(record: string, envelope: Envelope | undefined): Promise<void> {
    if (envelope?.kind === 'chunked') await this.parts.chunks.remove({ record, writeId: envelope.writeId });
  }
}
