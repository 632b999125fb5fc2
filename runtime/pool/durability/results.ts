import type { Environment } from '../../system/environment.ts';
import { CLOCK_SKEW_MS, RESULTS_KEPT_MS } from '../../system/timing.ts';
import type { Retry, Status } from '../../wire/messages.ts';
import type { StateRecord, StoredResults } from '../../wire/records.ts';

export interface Result {
  /** The first write that holds it. */
  write: number;
  /** Whether it says that the call was interrupted. That stays true whatever becomes of the write. */
  interrupted: boolean;
  stored: [id: number, Status, Uint8Array[]];
}

interface CallerResults {
  /** The time of the first write that held the newest result; 0 until then. */
  at: number;
  /** A list costs much less than a map to fill and to empty, and only a retry searches it. */
  results: Result[];
  highestId: number;
}

const idOf = ({ stored }: Result): number => stored[0];

/** The results that a durable actor's callers have not acknowledged, by which it knows a call that comes again. */
export class Results {
  readonly #callers = new Map<string, CallerResults>();
  #forgottenAt: number;

  constructor(
    private readonly env: Environment,
    record: Pick<StateRecord, 'results' | 'forgottenAt'> | undefined,
  ) {
    this.#forgottenAt = record?.forgottenAt ?? 0;
    for (const [origin, at, results] of record?.results ?? []) {
      const kept = results.map((stored) => ({ write: 0, interrupted: true, stored }));
      this.#callers.set(origin, {
        at,
        results: kept,
        highestId: kept.reduce((id, each) => Math.max(id, idOf(each)), 0),
      });
    }
  }

  add(origin: string, result: Result): void {
    let caller = this.#callers.get(origin);
    if (!caller) this.#callers.set(origin, (caller = { at: 0, results: [], highestId: 0 }));
    caller.at = 0;
    const id = idOf(result);
    const known = id > caller.highestId ? -1 : caller.results.findLastIndex((each) => idOf(each) === id);
    caller.results[known < 0 ? caller.results.length : known] = result;
    caller.highestId = Math.max(caller.highestId, id);
  }

  /**
   * The call's result, or why it has none. `unknown`: it may have had one that was dropped. `overtaken`: a later call of
   * its caller has one, so it has had its turn, and has failed. Undefined: it has not had its turn.
   */
  find([origin, id, ageMs]: Retry): Result | 'unknown' | 'overtaken' | undefined {
    const results = this.#callers.get(origin)?.results ?? [];
    const result = results.find((each) => idOf(each) === id);
    if (result) return result;
    if (this.#forgottenAt >= this.env.wallTime() - ageMs - CLOCK_SKEW_MS) return 'unknown';
    return results.some((each) => idOf(each) > id) ? 'overtaken' : undefined;
  }

  acknowledge(origin: string, floor: number): void {
    this.#drop(origin, (result) => idOf(result) < floor);
  }

  /** Forgets the results of the writes after this one, which have failed. */
  rollBack(write: number): void {
    for (const origin of this.#callers.keys())
      this.#drop(origin, (result) => result.write > write && !result.interrupted);
  }

  /** What this write must hold. */
  forWrite(write: number): Pick<StateRecord, 'results' | 'forgottenAt'> {
    const now = this.env.wallTime();
    const results: StoredResults[] = [];
    for (const [origin, caller] of this.#callers) {
      if (caller.results.length === 0) {
        this.#callers.delete(origin);
        continue;
      }
      caller.at ||= now;
      if (now - caller.at > RESULTS_KEPT_MS) {
        this.#forgottenAt = Math.max(this.#forgottenAt, caller.at);
        this.#callers.delete(origin);
        continue;
      }
      const due = caller.results.filter((result) => result.write <= write);
      if (due.length > 0) results.push([origin, caller.at, due.map(({ stored }) => stored)]);
    }
    return { results, forgottenAt: this.#forgottenAt };
  }

  /** A caller with no results stays until the next write, since its next call often comes first. */
  #drop(origin: string, matches: (result: Result) => boolean): void {
    const caller = this.#callers.get(origin);
    if (caller) caller.results = caller.results.filter((result) => !matches(result));
  }
}
