import { Claim, type Region } from './claim.ts';
import { spareMemory, takeMemory } from './segments/spare-memory.ts';

/** Sizes are rounded up to this, so that values of about the same size reuse each other's memory. */
const STEP_BYTES = 256 * 1024;

/** Room for one large binary value, and the claim that keeps it. */
export interface Room {
  claim: Claim;
  /** Valid for as long as the claim lasts. */
  bytes: Uint8Array;
}

/** Room in this process's own memory, for where there are no segments. */
export function roomOnHeap(byteLength: number): Room {
  const region = new HeapRegion(Math.ceil(byteLength / STEP_BYTES) * STEP_BYTES);
  return { claim: new Claim(region, byteLength), bytes: region.peek(byteLength) };
}

/** A copy of `bytes` in such room. */
export function copyToHeap(bytes: Uint8Array): Claim {
  const room = roomOnHeap(bytes.length);
  room.bytes.set(bytes);
  return room.claim;
}

class HeapRegion implements Region {
  readonly #memory: Buffer<ArrayBuffer>;
  #claims = 0;

  constructor(capacity: number) {
    this.#memory = Buffer.from(takeMemory(capacity));
  }

  claim(): void {
    this.#claims++;
  }

  release(): void {
    if (--this.#claims === 0) spareMemory(this.#memory.buffer);
  }

  peek(bytes: number): Uint8Array {
    return this.#memory.subarray(0, bytes);
  }

  take(bytes: number): ArrayBuffer {
    const copy = Buffer.allocUnsafeSlow(bytes);
    this.#memory.copy(copy, 0, 0, bytes);
    return copy.buffer;
  }
}
