import { canMap } from '../system/mapping.ts';
import { Claim, type Bytes } from './claim.ts';
import { copyToHeap, roomOnHeap, type Room } from './heap-region.ts';
import { Ledger, offerLedger } from './segments/ledger.ts';
import { roomInSegment } from './segments/received.ts';
import { SegmentCache, type Budget } from './segments/segment-cache.ts';

/** Where a worker keeps large binary values on their way between its processes. */
export interface CacheOptions {
  /** The host part of the worker's addresses. */
  host: string;
  /** The most shared memory that the worker's processes take together, in bytes. */
  cacheBytes: number;
  /** Folders for what does not fit, tried in order. */
  spillPaths: string[];
  /** How many processes share the cache at the start. Where they cannot keep one ledger, each gets an equal part. */
  processes: number;
}

/** From this size on, binary data goes in a segment, and a message no longer fits a frame. */
export const LARGE_BYTES = 256 * 1024;

let options: CacheOptions | undefined;
let budget: Budget | undefined;
let cache: SegmentCache | undefined;

/**
 * Call once in each process before it sends values, and in a worker before it starts pools. The local clusters of one
 * process share a cache, under the latest options.
 */
export function configureCache(given: CacheOptions): void {
  if (process.platform !== 'linux') return;
  options = given;
  offerLedger(given.host);
  cache?.freeIdle();
}

/** The bytes that this process holds in shared memory and in spill files, those kept for reuse included. */
export function cacheUsage(): { cacheBytes: number; spillBytes: number } {
  return { cacheBytes: 0, spillBytes: 0, ...cache?.usage };
}

/** The room that segments and shared values have. None in a process that keeps large values on its heap. */
export function cacheSpace(): (CacheOptions & { budget: Budget }) | undefined {
  if (!options || !canMap()) return undefined;
  return { ...options, budget: (budget ??= budgetOf(Ledger.join(options.host))) };
}

/** A copy of `bytes` that later changes to them do not reach: in a segment if they are many and one can be had. */
export function captureBytes(bytes: Uint8Array): Bytes {
  if (bytes.length < LARGE_BYTES) return Buffer.from(bytes);
  const space = cacheSpace();
  const segment = space && (cache ??= new SegmentCache(space.budget)).store(bytes, space.spillPaths);
  return segment ? new Claim(segment, bytes.length) : copyToHeap(bytes);
}

/** Room for a large value that is about to arrive: in shared memory if that can be had. */
export function reserveBytes(byteLength: number): Room {
  const space = cacheSpace();
  const segment = space && (cache ??= new SegmentCache(space.budget)).reserve(byteLength);
  return segment ? roomInSegment(segment, byteLength) : roomOnHeap(byteLength);
}

function budgetOf(ledger: Ledger | undefined): Budget {
  if (ledger) {
    return {
      reserve: (bytes, limit = options!.cacheBytes) => ledger.reserve(bytes, limit),
      release: (bytes) => ledger.release(bytes),
    };
  }
  let booked = 0;
  return {
    reserve(bytes, limit = options!.cacheBytes / options!.processes) {
      if (booked + bytes > limit) return false;
      booked += bytes;
      return true;
    },
    release: (bytes) => void (booked -= bytes),
  };
}
