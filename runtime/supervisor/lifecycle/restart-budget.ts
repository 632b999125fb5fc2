// Spaces out the restarts of an actor that keeps failing, and says when it counts as failed.

/** After this many failed starts in a row, the actor is `failed`. */
export const MAX_FAILED_STARTS = 5;
/** It is also `failed` after more than this many activations in a row that ended soon after their start. */
export const MAX_CRASHES = 5;
/** An activation that has served for this long ends a run of crashes. */
const STABLE_MS = 30_000;
/** The longest pause between two attempts to start a `failed` actor. */
export const MAX_RETRY_MS = 30_000;

/** What an actor has itself done wrong in a row. A neighbour's crash does not count. */
export interface Failures {
  readonly starts: number;
  readonly crashes: number;
}

export const NO_FAILURES: Failures = { starts: 0, crashes: 0 };

export function afterFailedStart({ starts, crashes }: Failures): Failures {
  return { starts: starts + 1, crashes };
}

export function afterGoodStart(failures: Failures): Failures {
  return failures.starts === 0 ? failures : { starts: 0, crashes: failures.crashes };
}

export function afterCrash({ starts, crashes }: Failures, servedMs: number): Failures {
  return { starts, crashes: servedMs >= STABLE_MS ? 1 : crashes + 1 };
}

export function isSpent({ starts, crashes }: Failures): boolean {
  return starts >= MAX_FAILED_STARTS || crashes > MAX_CRASHES;
}

/** The pause before the next start. There is none after a first crash, since most crashes do not repeat. */
export function delayMs({ starts, crashes }: Failures): number {
  if (starts >= MAX_FAILED_STARTS) return Math.min(MAX_RETRY_MS, 1000 * 2 ** (starts - MAX_FAILED_STARTS));
  const repeats = Math.max(starts, crashes - 1);
  return repeats <= 0 ? 0 : 50 * 2 ** repeats;
}

/** How long the calls of a keyed actor that has failed are refused, before one may start it again. */
export function keyedRestMs({ starts, crashes }: Failures): number {
  return starts + crashes > 0 ? MAX_RETRY_MS : 1000;
}
