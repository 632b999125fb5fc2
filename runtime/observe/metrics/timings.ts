/** The upper bounds of the buckets that calls' times are counted in. */
export const BOUNDS_MS = [0.01, 0.05, 0.25, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 10_000, 60_000];

/** The count in each bucket, the count above them all, and at this index the sum in milliseconds. */
export type Timings = number[];
export const SUM = BOUNDS_MS.length + 1;

/** Some calls: how long they were queued, how long they ran, and how many of them failed. */
export interface CallTally {
  queued: Timings;
  ran: Timings;
  errors: number;
}

/** The calls of one method. */
export interface MethodTally extends CallTally {
  type: string;
  method: string;
}

export function methodKey({ type, method }: { type: string; method: string }): string {
  return JSON.stringify([type, method]);
}

export function emptyTally(): CallTally {
  return { queued: new Array<number>(SUM + 1).fill(0), ran: new Array<number>(SUM + 1).fill(0), errors: 0 };
}

/** Adds `times` times `other` to `tally`, and returns it. */
export function addTally<Tally extends CallTally>(tally: Tally, other: CallTally, times = 1): Tally {
  for (let at = 0; at <= SUM; at++) {
    tally.queued[at]! += other.queued[at]! * times;
    tally.ran[at]! += other.ran[at]! * times;
  }
  tally.errors += other.errors * times;
  return tally;
}

export function countOf(timings: ArrayLike<number>): number {
  let count = 0;
  for (let at = 0; at < SUM; at++) count += timings[at]!;
  return count;
}

/** Estimates the time that the share `rank` of the calls stayed under, as Prometheus does. Null without calls. */
export function quantileMs(timings: Timings, rank: number): number | null {
  let wanted = countOf(timings) * rank;
  if (wanted === 0) return null;
  for (const [at, upper] of BOUNDS_MS.entries()) {
    const lower = BOUNDS_MS[at - 1] ?? 0;
    if (wanted <= timings[at]!) return lower + ((upper - lower) * wanted) / timings[at]!;
    wanted -= timings[at]!;
  }
  return BOUNDS_MS.at(-1)!;
}
