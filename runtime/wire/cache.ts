import type { Bytes } from './lease.ts';

/** Where a worker keeps large binary values on their way between its processes. */
export interface CacheOptions {
  /** The host part of the worker's addresses. */
  host: string;
  /** The most shared memory that the worker's processes take together, in bytes. */
  cacheBytes: number;
  /** Folders for what does not fit, tried in order. */
  spillPaths: string[];
  /** How many processes share the cache at the start. */
  processes: number;
}

/** Call once in each process before it sends values. */
export function configureCache(_options: CacheOptions): void {}

/** The bytes that this process holds in shared memory and in spill files. */
export function cacheUsage(): { cacheBytes: number; spillBytes: number } {
  return { cacheBytes: 0, spillBytes: 0 };
}

/** A copy of `bytes` that later changes to them do not reach. */
export function captureBytes(bytes: Uint8Array): Bytes {
  return Buffer.from(bytes);
}
