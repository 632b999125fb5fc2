import { setTimeout } from 'node:timers';
import { detached } from '../../system/detached.ts';
import { Segment } from './segment.ts';

/** Counts shared memory against the worker's limit. */
export interface Budget {
  /** `limit` takes the place of the worker's. */
  reserve(bytes: number, limit?: number): boolean;
  release(bytes: number): void;
}

/** Each segment costs a descriptor here and in every process that has received it. */
const MAX_SEGMENTS = 512;

/** A segment that has gone unused for between one and two of these periods is freed. */
const SWEEP_MS = 2000;

/** Rounds a size up by at most an eighth, so that values of about the same size reuse each other's segments. */
export function capacityFor(bytes: number): number {
  const step = Math.max(2 ** 16, 2 ** (31 - Math.clz32(bytes) - 3));
  return Math.ceil(bytes / step) * step;
}

/** This process's segments. They are kept for reuse, since writing to fresh pages is several times slower. */
export class SegmentCache {
  readonly usage = { cacheBytes: 0, spillBytes: 0 };
  readonly #budget: Budget;
  /** The least recently used first. */
  #idle: Segment[] = [];
  /** Idle since before the last sweep. */
  readonly #stale = new Set<Segment>();
  #count = 0;
  #sweeping = false;

  constructor(budget: Budget) {
    this.#budget = budget;
  }

  /** A segment that holds a copy of `bytes`, which the caller must claim; undefined if there is no room anywhere. */
  store(bytes: Uint8Array, spillPaths: string[]): Segment | undefined {
    const capacity = capacityFor(bytes.length);
    if (this.#count >= MAX_SEGMENTS && !this.#idle.some((idle) => idle.capacity === capacity)) this.freeIdle();
    for (const segment of this.#candidates(capacity, spillPaths)) {
      if (!segment) continue;
      if (segment.fill(bytes)) return segment;
      this.#destroy(segment);
    }
    return undefined;
  }

  /** An unfilled segment in shared memory, which the caller must claim; undefined if there is no room there. */
  reserve(bytes: number): Segment | undefined {
    const capacity = capacityFor(bytes);
    return (
      this.#reuse(capacity, 'cacheBytes') ?? (this.#count < MAX_SEGMENTS ? this.#createInMemory(capacity) : undefined)
    );
  }

  /** Frees the unused segments that `matches` picks. Default: all. */
  freeIdle(matches: (segment: Segment) => boolean = () => true): void {
    const doomed = new Set(this.#idle.filter(matches));
    this.#idle = this.#idle.filter((segment) => !doomed.has(segment));
    for (const segment of doomed) this.#destroy(segment);
  }

  /** The places for a value, the best first. Each is tried only if those before it have failed. */
  *#candidates(capacity: number, spillPaths: string[]): Generator<Segment | undefined> {
    yield this.#reuse(capacity, 'cacheBytes');
    if (this.#count < MAX_SEGMENTS) yield this.#createInMemory(capacity);
    yield this.#reuse(capacity, 'spillBytes');
    for (const folder of spillPaths) {
      if (this.#count < MAX_SEGMENTS) yield this.#adopt(Segment.inFolder(folder, capacity, this.#recycle));
    }
  }

  #reuse(capacity: number, tier: Segment['tier']): Segment | undefined {
    const index = this.#idle.findLastIndex((segment) => segment.capacity === capacity && segment.tier === tier);
    const [segment] = index < 0 ? [] : this.#idle.splice(index, 1);
    if (segment) this.#stale.delete(segment);
    return segment;
  }

  #createInMemory(capacity: number): Segment | undefined {
    while (!this.#budget.reserve(capacity)) {
      const oldest = this.#idle.find((segment) => segment.tier === 'cacheBytes');
      if (!oldest) return undefined;
      this.freeIdle((segment) => segment === oldest);
    }
    const segment = Segment.inMemory(capacity, this.#recycle);
    if (!segment) this.#budget.release(capacity);
    return this.#adopt(segment);
  }

  #adopt(segment: Segment | undefined): Segment | undefined {
    if (!segment) return undefined;
    this.#count++;
    this.usage[segment.tier] += segment.capacity;
    return segment;
  }

  readonly #recycle = (segment: Segment): void => {
    if (!segment.reusable) return this.#destroy(segment);
    this.#idle.push(segment);
    this.#sweepLater();
  };

  #sweepLater(): void {
    if (this.#sweeping || this.#idle.length === 0) return;
    this.#sweeping = true;
    detached(() => setTimeout(() => this.#sweep(), SWEEP_MS).unref());
  }

  #sweep(): void {
    this.#sweeping = false;
    this.freeIdle((segment) => this.#stale.has(segment));
    for (const segment of this.#idle) this.#stale.add(segment);
    this.#sweepLater();
  }

  #destroy(segment: Segment): void {
    this.#count--;
    this.#stale.delete(segment);
    this.usage[segment.tier] -= segment.capacity;
    if (segment.tier === 'cacheBytes') this.#budget.release(segment.capacity);
    segment.destroy();
  }
}
