import { forEachConcurrently } from '../../system/for-each-concurrently.ts';
import type { Priority } from '../priority.ts';
import type { Layout, Upload } from './layout.ts';
import type { Reader } from './reader.ts';
import type { Space } from './space.ts';
import type { Stream } from './stream.ts';

const CHUNKS_AT_ONCE = 8;

/** Keeps a value that is too large for one message. */
export class Chunks {
  constructor(
    private readonly stream: Stream,
    private readonly layout: Layout,
    private readonly reader: Reader,
    private readonly space: Space,
  ) {}

  /** Stores `value` in chunks of `size` bytes. Doing it again is harmless. */
  async write(upload: Upload, value: Uint8Array, size: number, priority: Priority): Promise<void> {
    const write = async (index: number): Promise<void> => {
      const bytes = value.subarray(index * size, (index + 1) * size);
      const appended = await this.space.append(this.layout.chunk(upload, index), bytes, priority);
      if (appended.outcome === 'refused') throw appended.error;
    };
    // The sweep finds an upload by its first chunk, so no other may exist without it.
    await write(0);
    await forEachConcurrently(indexes(Math.ceil(value.length / size)).slice(1), CHUNKS_AT_ONCE, write);
  }

  /** The value, or `undefined` if a chunk is missing. */
  async read(upload: Upload, count: number, size: number): Promise<Uint8Array | undefined> {
    const parts: Uint8Array[] = [];
    let missing = false;
    const read = async (index: number): Promise<void> => {
      if (missing) return;
      const entry = await this.reader.read(this.layout.chunk(upload, index), size / count);
      if (entry) parts[index] = entry.data;
      else missing = true;
    };
    // The last chunk comes first, so that a damaged count does not start a long search.
    await read(count - 1);
    if (!missing) await forEachConcurrently(indexes(count - 1), CHUNKS_AT_ONCE, read);
    const value = missing ? undefined : Buffer.concat(parts);
    return value?.length === size ? value : undefined;
  }

  remove(upload: Upload): Promise<void> {
    return this.stream.purge(this.layout.chunk(upload, '*'));
  }
}

function indexes(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}
