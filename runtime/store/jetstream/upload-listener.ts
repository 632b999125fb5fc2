import type { Connection } from '../../transport/nats/connection/connection.ts';
import type { Layout } from './layout.ts';

/** The upload that the record names, the one before it, and the one under way. */
const UPLOADS_KEPT = 3;

/**
 * Collects the chunks of one record as its writer publishes them. A writer that never pauses can remove the chunks of
 * each value before a reader has fetched them all; a listener has them before the record names them.
 */
export class UploadListener {
  readonly stop: () => void;
  /** The chunks by their index, for each write's id. */
  readonly #uploads = new Map<string, Map<number, Uint8Array>>();

  constructor(connection: Connection, layout: Layout, record: string) {
    this.stop = connection.subscribe(layout.chunk({ record, writeId: '*' }, '*'), ({ subject, data }) => {
      const { writeId } = layout.uploadAt(subject);
      const chunks = this.#uploads.get(writeId) ?? new Map<number, Uint8Array>();
      this.#uploads.set(writeId, chunks.set(Number(subject.slice(subject.lastIndexOf('.') + 1)), data));
      if (this.#uploads.size > UPLOADS_KEPT) this.#uploads.delete(this.#uploads.keys().next().value!);
    });
  }

  /** The value of a write, if all its chunks were heard. */
  valueOf(writeId: string, count: number, size: number): Uint8Array | undefined {
    const chunks = this.#uploads.get(writeId);
    if (chunks?.size !== count) return undefined;
    const value = Buffer.concat([...chunks].sort(([a], [b]) => a - b).map(([, data]) => data));
    return value.length === size ? value : undefined;
  }
}
