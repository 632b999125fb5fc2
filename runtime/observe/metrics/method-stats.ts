import { ChangeFeed } from './change-feed.ts';
import { BOUNDS_MS, countOf, methodKey, type MethodTally, SUM } from './timings.ts';

// The last bound ends the search with no test of the index.
const BOUNDS = Float64Array.from([...BOUNDS_MS, Infinity]);

function count(timings: Float64Array, ms: number): void {
  let bucket = 0;
  while (ms > BOUNDS[bucket]!) bucket++;
  timings[bucket]!++;
  if (ms > 0) timings[SUM]! += ms;
}

/** The calls of one method in this process. `record` is on the path of every call. */
export class MethodStats {
  readonly #queued = new Float64Array(SUM + 1);
  readonly #ran = new Float64Array(SUM + 1);
  #errors = 0;
  #callsSeen = 0;

  constructor(
    private readonly type: string,
    private readonly method: string,
  ) {}

  record(queuedMs: number, runMs: number, failed: boolean): void {
    count(this.#queued, queuedMs);
    count(this.#ran, runMs);
    if (failed) this.#errors++;
  }

  /** Whether there have been calls since the last time this was asked. */
  takeChange(): boolean {
    const before = this.#callsSeen;
    this.#callsSeen = countOf(this.#ran);
    return this.#callsSeen > before;
  }

  tally(): MethodTally {
    return {
      type: this.type,
      method: this.method,
      queued: [...this.#queued],
      ran: [...this.#ran],
      errors: this.#errors,
    };
  }
}

const methods = new Map<string, MethodStats>();
const feed = new ChangeFeed<MethodStats>(1);

/** The stats of a method that exists: they are kept for the life of the process. */
export function methodStats(type: string, method: string): MethodStats {
  const key = methodKey({ type, method });
  if (!methods.has(key)) methods.set(key, new MethodStats(type, method));
  return methods.get(key)!;
}

/** The totals of the methods that were called since the last time, and of a few others. */
export function takeMethodChanges(): MethodTally[] {
  for (const stats of methods.values()) if (stats.takeChange()) feed.changed(stats);
  return feed.take().map((stats) => stats.tally());
}
