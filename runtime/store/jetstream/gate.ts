/** Bounds how much work runs at once, first come first served. */
export class Gate {
  #used = 0;
  #waiting: (() => void)[] = [];
  #next = 0;

  constructor(private readonly capacity: number) {}

  /** Runs `work`, which counts as `weight`, once the gate is not full. */
  async run<T>(weight: number, work: () => Promise<T>): Promise<T> {
    if (this.#used < this.capacity) this.#used += weight;
    else await new Promise<void>((resolve) => this.#waiting.push(() => resolve(void (this.#used += weight))));
    try {
      return await work();
    } finally {
      this.#used -= weight;
      this.#admit();
    }
  }

  #admit(): void {
    while (this.#used < this.capacity && this.#next < this.#waiting.length) this.#waiting[this.#next++]!();
    // Shifting a long array copies it, so the admitted are dropped in bulk.
    if (this.#next * 2 >= this.#waiting.length) {
      this.#waiting = this.#waiting.slice(this.#next);
      this.#next = 0;
    }
  }
}

/** Calls `visit` for each item, `lanes` at a time. After a failure it starts no more, and rejects when all have ended. */
export async function inLanes<T>(items: T[], lanes: number, visit: (item: T) => Promise<unknown>): Promise<void> {
  const failures: unknown[] = [];
  let next = 0;
  const lane = async (): Promise<void> => {
    while (next < items.length && failures.length === 0)
      await visit(items[next++]!).catch((error) => failures.push(error));
  };
  await Promise.all(Array.from({ length: Math.min(lanes, items.length) }, lane));
  if (failures.length > 0) throw failures[0];
}
