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

let collector: (() => void) | undefined;

/** Runs a full collection. It sets a V8 flag for a moment, so it is for the runtime's own processes only. */
export function collectGarbage(): void {
  (collector ??= (globalThis as { gc?: () => void }).gc ?? exposeCollector())();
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

/** Collects garbage when a pool is idle and probably has much of it. */
export class MemoryReclaimer {
  /** Two are needed: the first finds what is dead, and the second frees what finalizers and sweeping have let go. */
  #collectionsDue = 0;
  #lowestBytes = Infinity;
  #restsUntil = 0;
  #loop = performance.eventLoopUtilization();

  constructor(private readonly env: Environment) {}

  /** `released`: actors or code have gone since the last check. */
  check(released: boolean): void {
    const { utilization } = performance.eventLoopUtilization(this.#loop);
    const bytes = bytesInUse();
    this.#lowestBytes = Math.min(this.#lowestBytes, bytes);
    if (released || bytes > this.#lowestBytes + GROWTH_BYTES) this.#collectionsDue = 2;
    if (bytes < MIN_BYTES) this.#collectionsDue = 0;
    const startedAt = this.env.now();
    if (this.#collectionsDue > 0 && utilization < IDLE_SHARE && startedAt >= this.#restsUntil) {
      collectGarbage();
      this.#collectionsDue--;
      this.#lowestBytes = bytesInUse();
      this.#restsUntil = this.env.now() + REST_FACTOR * (this.env.now() - startedAt);
    }
    this.#loop = performance.eventLoopUtilization();
  }
}
