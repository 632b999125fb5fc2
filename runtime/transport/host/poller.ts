import { setImmediate } from 'node:timers';
import { currentCore, leaveCore, yieldCore } from '../../system/affinity.ts';
import { detached } from '../../system/detached.ts';
import { SPIN_FOR_DISK_MS, SPIN_MS, SpinBudget, spinningIsFree } from '../spin.ts';

/** Something to look at on each turn of the event loop. */
export interface Pollable {
  /** Does one frame's worth of work, and says whether there was any. */
  poll(): boolean;
  /** Goes over to the doorbell, or returns false if work has just come. */
  sleep(): boolean;
}

/** Polls the rings that have had traffic, between other events, and lets them sleep when it stops. */
export class Poller {
  readonly #awake = new Set<Pollable>();
  /** Waiting in vain for a slow caller says nothing about the disk, so each kind of wait has its own budget. */
  readonly #waits = {
    forPeer: { ms: SPIN_MS, budget: new SpinBudget() },
    forDisk: { ms: SPIN_FOR_DISK_MS, budget: new SpinBudget() },
  };
  #wait = this.#waits.forPeer;
  readonly #maySpin = spinningIsFree();
  #running = false;
  #spinningSince: number | undefined;
  /** The core from which the doorbell last rang, modulo 256. */
  rungFrom: number | undefined;

  constructor(private readonly awaitsDisk?: () => boolean) {}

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
    const expired = since !== undefined && performance.now() - since > this.#wait.ms;
    let worked = false;
    for (const source of this.#awake) worked = source.poll() || worked;
    if (expired || worked) this.#spinningSince = undefined;
    // Work that turns up late counts as a miss: the peer most likely had to wait for this very core.
    if (expired) this.#wait.budget.miss();
    else if (worked && since !== undefined) this.#wait.budget.hit();
    if (!worked && (expired || !this.#spin())) this.#rest();
    this.#running = this.#awake.size > 0;
    if (this.#running) setImmediate(this.#turn);
    else this.#spinningSince = undefined;
  };

  #spin(): boolean {
    if (this.#spinningSince !== undefined) {
      // A long spin must not hold up the kernel's disk threads, or the compiler of a program that has just started.
      if (this.#wait === this.#waits.forDisk) yieldCore();
      return true;
    }
    this.#wait = this.awaitsDisk?.() ? this.#waits.forDisk : this.#waits.forPeer;
    if (!this.#maySpin || !this.#wait.budget.allows()) return false;
    this.#stepAside();
    this.#spinningSince = performance.now();
    return true;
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
