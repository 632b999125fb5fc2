// How a shared value lies in its file: the length of the index, the index, the body, and then each buffer.
// The store keeps these bytes too, so a change needs a new version.
import { unwrap, wrap } from './envelope.ts';

const VERSION = 1;
const LENGTH_BYTES = 4;
/** Suits every element size, and vector instructions. */
const ALIGNMENT = 64;

export type Extent = [offset: number, length: number];

export interface ValueLayout {
  body: Extent;
  buffers: Extent[];
}

const aligned = (offset: number): number => Math.ceil(offset / ALIGNMENT) * ALIGNMENT;

function extentsOf(start: number, lengths: number[]): Extent[] {
  let end = start;
  return lengths.map((length) => {
    const offset = aligned(end);
    end = offset + length;
    return [offset, length];
  });
}

/** The size of a value's file, and what to write where. */
export function layOut(body: Uint8Array, buffers: Uint8Array[]): { bytes: number; writes: [number, Uint8Array][] } {
  const parts = [body, ...buffers];
  const lengths = parts.map(({ length }) => length);
  const index = wrap(lengths, VERSION);
  const head = Buffer.concat([Buffer.alloc(LENGTH_BYTES), index]);
  head.writeUInt32LE(index.length);
  const extents = extentsOf(head.length, lengths);
  const [lastOffset, lastLength] = extents.at(-1)!;
  const writes = extents.map(([offset], at): [number, Uint8Array] => [offset, parts[at]!]);
  return { bytes: lastOffset + lastLength, writes: [[0, head], ...writes] };
}

/** Throws if the file is damaged, or comes from a newer release. */
export function readLayout(read: (...extent: Extent) => Uint8Array): ValueLayout {
  const indexBytes = Buffer.from(read(0, LENGTH_BYTES)).readUInt32LE();
  const lengths = unwrap(read(LENGTH_BYTES, indexBytes), VERSION, 'shared value') as number[];
  const [body, ...buffers] = extentsOf(LENGTH_BYTES + indexBytes, lengths);
  return { body: body!, buffers };
}
