// Limits on concurrent work. `p-limit` does not serve here: it counts tasks, and these limits count bytes.

/** Limits the total weight of the work that runs at once, first come first served. */
export class WeightedSemaphore {
  #used = 0;
  #waiting: (() => void)[] = [];
  #next = 0;

  /** A new `capacity` takes effect when running work next ends. */
  constructor(public capacity: number) {}

  /** Whether new work would have to wait. */
  get full(): boolean {
    return this.#used >= this.capacity;
  }

  /** Runs `work` once the semaphore is not full. So work that is heavier than the capacity runs too. */
  async run<T>(weight: number, work: () => Promise<T>): Promise<T> {
    if (!this.full && this.#next === this.#waiting.length) this.#used += weight;
    else await new Promise<void>((resolve) => this.#waiting.push(() => resolve(void (this.#used += weight))));
    try {
      return await work();
    } finally {
      this.#used -= weight;
      this.#admit();
    }
  }

  #admit(): void {
    while (!this.full && this.#next < this.#waiting.length) this.#waiting[this.#next++]!();
    // Shifting a long array copies it, so the entries that have started are dropped together.
    if (this.#next * 2 >= this.#waiting.length) {
      this.#waiting = this.#waiting.slice(this.#next);
      this.#next = 0;
    }
  }
}

/** Wraps `work` so that callers who come while it runs share that run. */
export function shared<Args extends unknown[], T>(work: (...args: Args) => Promise<T>): (...args: Args) => Promise<T> {
  let running: Promise<T> | undefined;
  return (...args) => (running ??= work(...args).finally(() => (running = undefined)));
}
