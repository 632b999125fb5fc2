const RECENT_MS = 4000;
const LASTING_MS = 60_000;

/** An exponential moving average. Until it has run for a while, it is the mean of what it has seen. */
export class MovingAverage {
  value = 0;
  #weight = 0;

  constructor(private readonly periodMs: number) {}

  /** `sample` has held for `ms`. */
  add(sample: number, ms: number): void {
    const share = 1 - Math.exp(-ms / this.periodMs);
    this.#weight += (1 - this.#weight) * share;
    if (this.#weight > 0) this.value += (sample - this.value) * (share / this.#weight);
  }
}

/** The share of its time that a pool has been busy: in the last seconds, and in the last minute or so. */
export class BusyAverage {
  readonly recent = new MovingAverage(RECENT_MS);
  readonly lasting = new MovingAverage(LASTING_MS);
  /** How long the pool has reported its work. */
  measuredMs = 0;
  #lastAt: number | undefined;

  add(busy: number, now: number): void {
    const ms = now - (this.#lastAt ?? now);
    this.#lastAt = now;
    this.measuredMs += ms;
    this.recent.add(busy, ms);
    this.lasting.add(busy, ms);
  }

  /** An actor with this load has come or, if it is negative, gone. */
  shift(busy: number): void {
    for (const average of [this.recent, this.lasting]) average.value = Math.max(0, average.value + busy);
  }
}
