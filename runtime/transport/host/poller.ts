import { setImmediate } from 'node:timers';
import { allowedCores, currentCore, leaveCore } from '../../system/affinity.ts';
import { cpuQuota } from '../../system/cpus.ts';
import { detached } from '../../system/detached.ts';

/** Something to look at on each turn of the event loop. */
export interface Pollable {
  /** Does one frame's worth of work, and says whether there was any. */
  poll(): boolean;
  /** Goes over to the doorbell, or returns false if work has just come. */
  sleep(): boolean;
}

/** How long to keep looking after the last traffic. It must outlast a sleeping peer's wake-up, which in a virtual machine takes up to 0.3 ms, or two processes that have once slept never meet awake again. */
const SPIN_MS = 0.5;

/** A pause to collect garbage makes a spin fail too, so a few failures mean nothing. */
const TOLERATED_MISSES = 3;
const MAX_MISSES = TOLERATED_MISSES + 8;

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

/** Polls the rings that have had traffic, between other events, and lets them sleep when it stops. */
export class Poller {
  readonly #awake = new Set<Pollable>();
  readonly #budget = new SpinBudget();
  /** Under a quota, time spent spinning is taken from the work. */
  readonly #maySpin = cpuQuota() >= allowedCores().length;
  #running = false;
  #spinningSince: number | undefined;
  /** The core from which the doorbell last rang, modulo 256. */
  rungFrom: number | undefined;

  /** Polls `source` from the next turn until it sleeps. */
  watch(source: Pollable): void {
    this.#awake.add(source);
    if (this.#running) return;
    this.#running = true;
    detached(() => setImmediate(this.#turn));
  }

  forget(source: Pollable): void {
    this.#awake.delete(source);
  }

  readonly #turn = (): void => {
    const since = this.#spinningSince;
    const expired = since !== undefined && performance.now() - since > SPIN_MS;
    let worked = false;
    for (const source of this.#awake) worked = source.poll() || worked;
    if (expired || worked) this.#spinningSince = undefined;
    // Work that turns up late counts as a miss: the peer most likely had to wait for this very core.
    if (expired) this.#budget.miss();
    else if (worked && since !== undefined) this.#budget.hit();
    if (!worked && (expired || !this.#spin())) this.#rest();
    this.#running = this.#awake.size > 0;
    if (this.#running) setImmediate(this.#turn);
    else this.#spinningSince = undefined;
  };

  #spin(): boolean {
    if (this.#spinningSince === undefined && this.#maySpin && this.#budget.allows()) {
      this.#stepAside();
      this.#spinningSince = performance.now();
    }
    return this.#spinningSince !== undefined;
  }

  /** The kernel tends to wake a process on the core of its waker, where spinning would keep the peer from answering. */
  #stepAside(): void {
    if (this.rungFrom === undefined) return;
    const core = currentCore();
    if (core % 256 === this.rungFrom) leaveCore(core);
    this.rungFrom = undefined;
  }

  #rest(): void {
    for (const source of this.#awake) if (source.sleep()) this.#awake.delete(source);
  }
}
