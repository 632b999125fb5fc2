import type { Deadline } from '../../system/waiting.ts';
import type { StopOutcome } from '../../wire/requests.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import { usualDeadlines, type Pool, type Process } from '../membership/members.ts';
import { isDoomed } from './actor-state.ts';
import type { Homes } from './homes.ts';
import type { PoolClient } from './pool-client.ts';

/** How long each waits for running calls. Further calls wait meanwhile. */
const REBALANCE = { reason: 'moved', callsMs: 2000 } as const;
const SLEEP = { reason: 'idle', callsMs: 0 } as const;

/** Whether the activation is to stop only for rebalancing or to sleep, which its pool may decline. */
export function isOptionalMove({ state }: DirectoryEntry, { pool }: Process): boolean {
  return !state.intent && !pool.leaving;
}

/** Ends activations in order, for a move or a destroy. */
export class Departures {
  /** How many starts and stops are under way in each pool. Their hooks and calls may need any other actor. */
  readonly #busy = new Map<Pool, number>();
  /** The actors whose own calls have ended, and that stay for the calls of the others. */
  readonly #staying = new Set<DirectoryEntry>();

  constructor(
    private readonly poolClient: PoolClient,
    private readonly homes: Homes,
  ) {}

  /** Undefined if the process died first. */
  async stop(entry: DirectoryEntry, process: Process): Promise<StopOutcome | undefined> {
    const { poolClient, homes } = this;
    const { leaving, worker } = process.pool;
    const { record } = entry;
    const { calls, stepMs } = leaving ?? usualDeadlines(poolClient.env, worker);
    if (isOptionalMove(entry, process)) {
      const why = 'toSleep' in entry.state.phase ? SLEEP : REBALANCE;
      const stopping = poolClient.stop(process, {
        epoch: record.epoch,
        ...why,
        revocable: true,
        rebalancing: true,
        stepMs,
      });
      return poolClient.killIfBlocking(process, () => entry.state.intent && record, calls, stopping);
    }
    const guarded = <Result>(request: Promise<Result>): Promise<Result> => {
      const work = this.counted(process.pool, request);
      if (process.pool.ending) return work;
      return poolClient.killIfBlocking(process, () => entry.state.intent && record, calls, work);
    };
    // An actor with nowhere to go stays until the calls of all that leave have ended, since they may need it.
    if (leaving && !isDoomed(entry.state) && !homes.hasHome(entry)) {
      await guarded(poolClient.ask(process, 'quiesce', { epoch: record.epoch, callsMs: calls.leftMs }));
      await this.#stay(entry, process, calls);
    }
    homes.setLeftEarly(entry, !leaving || homes.hasHome(entry));
    const reason = isDoomed(entry.state) ? 'destroyed' : 'moved';
    const revocable = reason === 'moved' && !process.pool.ending;
    return guarded(poolClient.stop(process, { epoch: record.epoch, reason, revocable, callsMs: calls.leftMs, stepMs }));
  }

  /** A start or a stop counts from its beginning, since its pool may begin to leave meanwhile. */
  async counted<Result>(pool: Pool, work: Promise<Result>): Promise<Result> {
    this.#busy.set(pool, (this.#busy.get(pool) ?? 0) + 1);
    try {
      return await work;
    } finally {
      const left = this.#busy.get(pool)! - 1;
      if (left > 0) this.#busy.set(pool, left);
      else this.#busy.delete(pool);
      if (left === 0 && this.#staying.size > 0 && this.#quiet)
        for (const entry of this.#staying) entry.changes.notify();
    }
  }

  async #stay(entry: DirectoryEntry, process: Process, calls: Deadline): Promise<void> {
    this.#staying.add(entry);
    this.homes.enlist(entry);
    await entry.changes.until(() => this.#quiet || process.exit || this.homes.hasHome(entry), calls.leftMs);
    this.homes.delist(entry);
    this.#staying.delete(entry);
  }

  get #quiet(): boolean {
    for (const pool of this.#busy.keys()) if (pool.leaving) return false;
    return true;
  }
}
