import { inLanes } from './gate.ts';
import type { Layout, Upload } from './layout.ts';
import type { Stream } from './stream.ts';

const LANES = 8;

/** Keeps a value that is too large for one message. */
export class Chunks {
  constructor(
    private readonly stream: Stream,
    private readonly layout: Layout,
  ) {}

  /** Stores `value` in chunks of `size` bytes. Doing it again is harmless. */
  async write(upload: Upload, value: Uint8Array, size: number): Promise<void> {
    const write = async (index: number): Promise<void> => {
      const bytes = value.subarray(index * size, (index + 1) * size);
      const appended = await this.stream.append(this.layout.chunk(upload, index), bytes);
      if (appended.outcome === 'refused') throw appended.error;
    };
    // The sweep finds an upload by its first chunk, so no other may exist without it.
    await write(0);
    await inLanes(indexes(Math.ceil(value.length / size)).slice(1), LANES, write);
  }

  /** The value, or `undefined` if a chunk is missing. */
  async read(upload: Upload, count: number, size: number): Promise<Uint8Array | undefined> {
    const parts: Uint8Array[] = [];
    const read = async (index: number): Promise<boolean> => {
      const entry = await this.stream.read(this.layout.chunk(upload, index));
      if (entry) parts[index] = entry.data;
      return entry !== undefined;
    };
    // The last chunk comes first, so that a damaged count does not start a long search.
    let whole = await read(count - 1);
    if (whole)
      await inLanes(indexes(count - 1), LANES, async (index) => whole && !(await read(index)) && (whole = false));
    const value = whole ? Buffer.concat(parts) : undefined;
    return value?.length === size ? value : undefined;
  }

  remove(upload: Upload): Promise<void> {
    return this.stream.purge(this.layout.chunk(upload, '*'));
  }
}

function indexes(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}
