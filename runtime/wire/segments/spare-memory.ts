// V8 starts a full collection for every few MiB of new ArrayBuffers, and fresh pages are slow to write. Each costs more
// than moving the bytes does. So large buffers are kept for a moment, and used again.
import { setTimeout } from 'node:timers';
import { detached } from '../../system/detached.ts';

const MAX_SPARE_BYTES = 128 * 2 ** 20;
/** A buffer that has gone unused for between one and two of these periods is let go. */
const SWEEP_MS = 1000;

/** The most recently used last. */
let spares: { memory: ArrayBuffer; stale: boolean }[] = [];
let sweeping = false;

/** Memory of exactly this size, with any content. */
export function takeMemory(bytes: number): ArrayBuffer {
  const index = spares.findLastIndex(({ memory }) => memory.byteLength === bytes);
  return index < 0 ? Buffer.allocUnsafeSlow(bytes).buffer : spares.splice(index, 1)[0]!.memory;
}

/** Takes memory that nobody will read again. */
export function spareMemory(memory: ArrayBuffer): void {
  if (spares.reduce((sum, spare) => sum + spare.memory.byteLength, memory.byteLength) > MAX_SPARE_BYTES) return;
  spares.push({ memory, stale: false });
  sweepLater();
}

function sweepLater(): void {
  if (sweeping || spares.length === 0) return;
  sweeping = true;
  detached(() => setTimeout(sweep, SWEEP_MS).unref());
}

function sweep(): void {
  sweeping = false;
  spares = spares.filter(({ stale }) => !stale).map(({ memory }) => ({ memory, stale: true }));
  sweepLater();
}
