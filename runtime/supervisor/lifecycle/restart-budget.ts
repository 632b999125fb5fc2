const MAX_FAILED_STARTS = 5;
const MAX_CRASHES = 5;
/** An instance that has served for this long has ended any run of crashes. */
const STABLE_MS = 30_000;

/** Counts what an actor has itself done wrong in a row. It spaces out the restarts, and says when to give up. */
export class RestartBudget {
  #failedStarts = 0;
  #crashes = 0;

  /** Why the actor is given up, once it is. */
  get spent(): string | undefined {
    if (this.#failedStarts >= MAX_FAILED_STARTS) return `${MAX_FAILED_STARTS} restarts in a row failed.`;
    return this.#crashes > MAX_CRASHES ? 'it keeps killing its process.' : undefined;
  }

  /** The first restart is immediate, since most crashes do not repeat. */
  get delayMs(): number {
    const repeats = Math.max(this.#failedStarts, this.#crashes - 1);
    return repeats <= 0 ? 0 : 50 * 2 ** repeats;
  }

  started(): void {
    this.#failedStarts = 0;
  }

  startFailed(): void {
    this.#failedStarts++;
  }

  crashedAfter(servedMs: number): void {
    this.#crashes = servedMs >= STABLE_MS ? 1 : this.#crashes + 1;
  }
}
