import type { Environment } from '../../system/environment.ts';
import { Condition, within } from '../../system/waiting.ts';
import type { RequestResult } from '../../wire/requests.ts';
import type { PoolClient } from './pool-client.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import { usualDeadlines, type Pool, type Process } from '../membership/members.ts';
import { fits } from '../placement/placement.ts';

const BLOCKED_CHECK_MS = 500;

/**
 * A leaving pool for an actor whose next home has gone, where a caller that is itself leaving would otherwise await it
 * until the drain deadline. The pools of the caller's worker last as long as that call does. It is granted once.
 */
export function takeRefuge(entry: DirectoryEntry): Pool | undefined {
  const { wantedBy, record } = entry;
  if (!entry.leftEarly || !wantedBy?.leaving?.calls.leftMs) return undefined;
  const refuge = [wantedBy, ...wantedBy.worker.pools.values()].find((pool) => pool.process && fits(pool, record));
  if (refuge) entry.leftEarly = false;
  return refuge;
}

/** Ends instances in order, for a move or a destroy. */
export class Departures {
  readonly #changes: Condition;
  /** How many instances in leaving pools may still have calls running. */
  #unquiet = 0;

  constructor(
    private readonly env: Environment,
    private readonly poolClient: PoolClient,
    private readonly hasHome: (entry: DirectoryEntry) => boolean,
  ) {
    this.#changes = new Condition(env);
  }

  /** A pool has appeared, in which those who wait may find a home. */
  poolAdded(): void {
    this.#changes.notify();
  }

  /** Undefined if the process died first. */
  async stop(entry: DirectoryEntry, process: Process): Promise<RequestResult<'stop'> | undefined> {
    const { leaving, worker } = process.pool;
    const { epoch } = entry.record;
    const { calls, stepMs } = leaving ?? usualDeadlines(this.env, worker);
    // An actor with nowhere to go stays until the calls of all that leave have ended, since they may need it.
    if (leaving && !entry.doomed && !this.hasHome(entry)) {
      await this.#counted(this.poolClient.ask(process, 'quiesce', { epoch, callsMs: calls.leftMs }));
      await this.#changes.until(() => this.#unquiet === 0 || process.fate || this.hasHome(entry), calls.leftMs);
    }
    entry.leftEarly = !leaving || this.hasHome(entry);
    const reason = entry.doomed ? 'destroyed' : 'moved';
    const stopping = this.poolClient.stop(process, { epoch, reason, callsMs: calls.leftMs, stepMs });
    if (leaving) return this.#counted(stopping);
    while (!(await within(this.env, calls.leftMs + BLOCKED_CHECK_MS, stopping))) {
      if (process.pool.blockedBy !== epoch) continue;
      await this.poolClient.kill(process, `actor "${entry.record.id}" was blocking it at the drain deadline.`);
    }
    return stopping;
  }

  async #counted<Result>(work: Promise<Result>): Promise<Result> {
    this.#unquiet++;
    try {
      return await work;
    } finally {
      if (--this.#unquiet === 0) this.#changes.notify();
    }
  }
}
