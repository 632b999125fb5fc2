import { addTally, countOf, emptyTally, methodKey, type MethodTally, SUM } from './timings.ts';

const WINDOW_MS = 60_000;
const SLICE_MS = 5000;
/** How many methods count as busiest by each measure. */
const TOP = 8;

const MEASURES: ((tally: MethodTally) => number)[] = [
  ({ ran }) => ran[SUM]!,
  ({ queued }) => queued[SUM]!,
  ({ ran }) => countOf(ran),
  ({ errors }) => errors,
];

function addTo(sums: Map<string, MethodTally>, tally: MethodTally): void {
  const key = methodKey(tally);
  sums.set(key, addTally(sums.get(key) ?? { ...tally, ...emptyTally() }, tally));
}

/** Adds tallies up by method, and keeps those that lead in time run, time queued, calls or errors. */
export function busiestMethods(tallies: MethodTally[]): MethodTally[] {
  const sums = new Map<string, MethodTally>();
  for (const tally of tallies) addTo(sums, tally);
  const leaders = MEASURES.flatMap((measure) =>
    [...sums.values()]
      .filter((tally) => measure(tally) > 0)
      .sort((a, b) => measure(b) - measure(a))
      .slice(0, TOP),
  );
  return [...new Set(leaders)];
}

/** The calls of about the last minute, by method. */
export class MethodWindow {
  #slices: { startedAt: number; sums: Map<string, MethodTally> }[] = [];

  add(tally: MethodTally, now: number): void {
    if (now - (this.#slices.at(-1)?.startedAt ?? -Infinity) >= SLICE_MS) {
      this.#expire(now);
      this.#slices.push({ startedAt: now, sums: new Map() });
    }
    addTo(this.#slices.at(-1)!.sums, tally);
  }

  busiest(now: number): MethodTally[] {
    this.#expire(now);
    return busiestMethods(this.#slices.flatMap(({ sums }) => [...sums.values()]));
  }

  #expire(now: number): void {
    this.#slices = this.#slices.filter(({ startedAt }) => now - startedAt < WINDOW_MS);
  }
}
