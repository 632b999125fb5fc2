// The buffers that carry the chunks of large values are used again. spare-memory.ts says why.
import { spareMemory, takeMemory } from '../wire/segments/spare-memory.ts';

/** Holds the largest NATS message of a link, headers included. */
const CHUNK_BUFFER_BYTES = 257 * 1024;

const lent = new WeakSet<ArrayBufferLike>();

/** A buffer with any content. One that is never given back is simply collected. */
export function takeChunkBuffer(length: number): Buffer {
  if (length > CHUNK_BUFFER_BYTES || length < CHUNK_BUFFER_BYTES / 2) return Buffer.allocUnsafeSlow(length);
  const memory = takeMemory(CHUNK_BUFFER_BYTES);
  lent.add(memory);
  return Buffer.from(memory, 0, length);
}

/** Gives back the buffer that `view` is a part of, if it came from `takeChunkBuffer`. Nobody may read it afterwards. */
export function returnChunkBuffer(view: Uint8Array): void {
  if (lent.delete(view.buffer)) spareMemory(view.buffer as ArrayBuffer);
}
