// When a process may keep its core busy to wait for the next frame, instead of sleeping.
import { allowedCores } from '../system/affinity.ts';
import { cpuQuota } from '../system/cpus.ts';

/**
 * How long to keep looking after the last traffic. It must outlast a sleeping peer's wake-up, which in a virtual
 * machine takes up to 0.3 ms, or two processes that have once slept never meet awake again.
 */
export const SPIN_MS = 0.5;

/** The same, while a write to a `dataDir` is under way. A fast disk's sync takes longer than `SPIN_MS`. */
export const SPIN_FOR_DISK_MS = 2;

/** A pause to collect garbage makes a spin fail too, so a few failures mean nothing. */
const TOLERATED_MISSES = 3;
const MAX_MISSES = TOLERATED_MISSES + 8;

/** Under a quota, time spent spinning is taken from the work. */
export function spinningIsFree(): boolean {
  return cpuQuota() >= allowedCores().length;
}

/** Decides whether to spin, from whether spinning has lately found anything. */
export class SpinBudget {
  #misses = 0;
  #skips = 0;

  /** Asked once at each lull in the traffic. */
  allows(): boolean {
    if (this.#skips === 0) return true;
    this.#skips--;
    return false;
  }

  hit(): void {
    if (this.#misses > 0) this.#misses--;
  }

  miss(): void {
    this.#misses = Math.min(this.#misses + 1, MAX_MISSES);
    this.#skips = this.#misses > TOLERATED_MISSES ? 2 ** (this.#misses - TOLERATED_MISSES) : 0;
  }
}
