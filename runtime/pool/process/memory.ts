// V8 collects garbage only as a process allocates, so an idle pool would keep the memory of its ended actors for ever.
import { createRequire } from 'node:module';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import type * as Vm from 'node:vm';
import type { Environment } from '../../system/environment.ts';

const MiB = 2 ** 20;
/** With less than this in use, there is nothing worth returning. */
const MIN_BYTES = 32 * MiB;
/** Growth by this much may be garbage too, though no actor was seen to end. */
const GROWTH_BYTES = 64 * MiB;
/** A pool is idle while its event loop is busy for less than this share of the time. */
const IDLE_SHARE = 0.2;
/** After a collection, this many times its length passes before the next, so that a large heap is seldom paused. */
const REST_FACTOR = 10;

/** The limit that V8 names includes 48 MiB or more for young objects, which long-lived actors cannot use. */
const YOUNG_BYTES = 48 * MiB;

/** The share of the heap's limit that is in use. */
export function heapShare(): number {
  const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
  return used / Math.max(limit - YOUNG_BYTES, limit / 4);
}

/** Gives the way to run a full collection. Its first use sets a V8 flag for a moment, so it is for pools only. */
export function garbageCollector(): () => void {
  let collect: (() => void) | undefined;
  return () => (collect ??= (globalThis as { gc?: () => void }).gc ?? exposeCollector())();
}

function exposeCollector(): () => void {
  const { runInNewContext } = createRequire(import.meta.url)('node:vm') as typeof Vm;
  setFlagsFromString('--expose-gc');
  const exposed: unknown = runInNewContext('globalThis.gc');
  setFlagsFromString('--no-expose-gc');
  return typeof exposed === 'function' ? (exposed as () => void) : () => {};
}

function bytesInUse(): number {
  const { total_heap_size: heap, external_memory: external } = getHeapStatistics();
  return heap + external;
}

export interface ReclaimerParts {
  env: Environment;
  collectGarbage(): void;
  /** The milliseconds that the event loop has spent at work and waiting, since the process started. */
  loopTimes(): { active: number; idle: number };
}

/** Collects garbage when a pool is idle and probably has much of it. */
export class MemoryReclaimer {
  /** Two are needed: the first finds what is dead, and the second frees what finalizers and sweeping have let go. */
  #collectionsDue = 0;
  #lowestBytes = Infinity;
  #restsUntil = 0;
  #loopTimes = { active: 0, idle: 0 };

  constructor(private readonly parts: ReclaimerParts) {}

  /** `released`: actors or code have gone since the last check. */
  check(released: boolean): void {
    const bytes = bytesInUse();
    this.#lowestBytes = Math.min(this.#lowestBytes, bytes);
    if (released || bytes > this.#lowestBytes + GROWTH_BYTES) this.#collectionsDue = 2;
    if (bytes < MIN_BYTES) this.#collectionsDue = 0;
    if (this.#collectionsDue > 0 && this.#wasIdle() && this.parts.env.now() >= this.#restsUntil) this.#collect();
    this.#loopTimes = this.parts.loopTimes();
  }

  #wasIdle(): boolean {
    const { active, idle } = this.parts.loopTimes();
    const activeMs = active - this.#loopTimes.active;
    return activeMs < IDLE_SHARE * (activeMs + idle - this.#loopTimes.idle);
  }

  #collect(): void {
    const { env } = this.parts;
    const startedAt = env.now();
    this.parts.collectGarbage();
    this.#collectionsDue--;
    this.#lowestBytes = bytesInUse();
    this.#restsUntil = env.now() + REST_FACTOR * (env.now() - startedAt);
  }
}
