import { ActorError } from '../../actor/errors.ts';
import type { ClusterEvent } from '../../observe/events.ts';
import type { Log } from '../../observe/logs/log.ts';
import { ABSENT, StoreRefused } from '../../store/store.ts';
import type { Environment } from '../../system/environment.ts';
import type { PoolClient } from './pool-client.ts';
import { Departures, takeRefuge } from './departures.ts';
import type { Directory } from '../directory/directory.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Pool, Process } from '../membership/members.ts';
import { applyStart, eventOf, refuse } from './outcomes.ts';
import { fits, nextHome } from '../placement/placement.ts';

const REFUSED_RETRY_MS = 1000;

export interface ReconcilerParts {
  env: Environment;
  directory: Directory;
  poolClient: PoolClient;
  /** The pools that take actors. */
  openPools(): Pool[];
  log: Log;
  signal: AbortSignal;
  record(event: ClusterEvent): void;
  /** Something went wrong that only a fresh view of the store can mend. */
  stepDown(error: unknown): void;
}

function whyMoved({ leaving, worker }: Pool): string {
  if (!leaving) return 'It was moved by restartActor.';
  return worker.status === 'ready' ? 'Its pool was removed.' : `Worker ${worker.name} was drained.`;
}

/**
 * Takes each actor, one step at a time, from where it is to where it should be. Whoever changes an entry or its
 * pool calls `review`; the next step follows from the entry alone, and not from what happened to it.
 */
export class ActorReconciler {
  readonly #departures: Departures;
  readonly #homeless = new Set<DirectoryEntry>();
  #homesDue = false;

  constructor(private readonly parts: ReconcilerParts) {
    this.#departures = new Departures(parts.env, parts.poolClient, ({ record }) =>
      parts.openPools().some((pool) => fits(pool, record)),
    );
  }

  reconcile(entry: DirectoryEntry): void {
    entry.changes.notify();
    if (!entry.stepping) void this.#work(entry);
  }

  /** A caller waits for the actor. `pool` is that caller's, unless it is a client. */
  wantedBy(entry: DirectoryEntry, pool: Pool | undefined): void {
    if (!pool) return;
    entry.wantedBy = pool;
    if (entry.status === 'waiting' && pool.leaving) this.reconcile(entry);
  }

  /** There may be room now for actors that have no pool. */
  offerHomes(): void {
    if (this.#homesDue) return;
    this.#homesDue = true;
    queueMicrotask(() => {
      this.#homesDue = false;
      this.#departures.poolAdded();
      for (const entry of [...this.#homeless]) this.reconcile(entry);
    });
  }

  async #work(entry: DirectoryEntry): Promise<void> {
    entry.stepping = true;
    for (let step; !this.parts.signal.aborted;) {
      try {
        if (!(step = this.#nextStep(entry))) break;
        await step;
      } catch (error) {
        if (error instanceof StoreRefused) await this.#refused(entry, error);
        else this.parts.stepDown(error);
      }
    }
    entry.stepping = false;
    entry.changes.notify();
  }

  #nextStep(entry: DirectoryEntry): Promise<unknown> | undefined {
    const { process, status } = entry;
    if (status === 'removed' || status === 'unconfirmed') return undefined;
    if (entry.newCode) return this.#switchCode(entry, entry.newCode);
    if (!process) return entry.doomed ? this.#remove(entry) : this.#revive(entry);
    if (status === 'starting' && !entry.overruled) return this.#awaitStart(entry, process);
    return entry.intent || status === 'moving' || process.pool.leaving ? this.#stop(entry, process) : undefined;
  }

  /** The step for an actor that has no instance. */
  #revive(entry: DirectoryEntry): Promise<unknown> | undefined {
    if (entry.intent === 'restart') Object.assign(entry, { intent: undefined, budget: undefined, status: 'starting' });
    if (entry.status === 'failed') return undefined;
    if (entry.budget?.spent) return this.#giveUp(entry, `${entry.budget.spent} ${entry.cause}`);
    // After a crash the actor waits for its pool's next process, so that one crash does not reshuffle the others.
    if (!entry.pool?.open) this.#settle(entry, this.#nextHome(entry) ?? takeRefuge(entry));
    const { pool } = entry;
    if (!pool && entry.creating && !entry.inherited) {
      refuse(entry, new ActorError('NO_POOL', `The pool of actor "${entry.record.id}" went away, and no other fits.`));
      return this.#remove(entry);
    }
    entry.become(pool ? 'starting' : 'waiting');
    if (!pool) this.#homeless.add(entry);
    return pool?.process && this.#start(entry, pool.process);
  }

  #nextHome({ record }: DirectoryEntry): Pool | undefined {
    return nextHome(this.parts.openPools(), record);
  }

  #settle(entry: DirectoryEntry, pool: Pool | undefined): void {
    if (entry.pool?.open && entry.record.exclusive !== undefined) this.offerHomes();
    entry.pool = pool;
    this.#homeless.delete(entry);
  }

  async #start(entry: DirectoryEntry, process: Process): Promise<void> {
    const delayMs = entry.budget?.delayMs ?? 0;
    if (delayMs > 0 && (await entry.changes.until(() => entry.intent, delayMs))) return;
    const { directory } = this.parts;
    const epoch = directory.nextEpoch();
    const since = entry.revision === ABSENT ? epoch : entry.record.since;
    await directory.write(entry, {
      ...entry.record,
      owner: process.address,
      epoch,
      since,
      reason: entry.reason,
      failure: undefined,
    });
    if (!process.fate) entry.process = process;
    entry.changes.notify();
  }

  async #awaitStart(entry: DirectoryEntry, process: Process): Promise<void> {
    // A destroy or restart does not wait for a start that hangs: the pool gives that the drain time, as it does a call.
    const result = await entry.changes.unless(
      () => entry.overruled,
      this.parts.poolClient.start(process, entry.record),
    );
    if (!result || entry.process !== process) return;
    applyStart(entry, result);
    if (result.outcome === 'started' && result.reason !== 'created') {
      this.parts.record(eventOf(entry, result.reason === 'moved' ? 'move' : 'restart'));
    } else if (result.outcome === 'failed' && !entry.doomed) {
      this.parts.log.warn({ actor: entry.record.id }, `Actor "${entry.record.id}" did not start: ${result.message}`);
    }
  }

  async #stop(entry: DirectoryEntry, process: Process): Promise<void> {
    if (entry.status === 'running' && !entry.doomed) entry.become('moving');
    const result = await this.#departures.stop(entry, process);
    if (!result || entry.process !== process) return;
    if (entry.intent === 'destroy' && result.thrown) entry.failure = { thrown: result.thrown };
    entry.process = undefined;
    entry.reason = result.saved ? 'moved' : 'restarted';
    entry.cause = whyMoved(process.pool) + (result.saved ? '' : ' Its state could not be saved.');
    this.#settle(entry, undefined);
    // At once, or an actor that waits for a pool without its exclusive mark would take this one's place.
    if (!entry.doomed) this.#settle(entry, this.#nextHome(entry));
    entry.become('starting');
  }

  async #switchCode(entry: DirectoryEntry, code: { hash: string | undefined }): Promise<void> {
    await this.parts.directory.write(entry, { ...entry.record, code: code.hash });
    if (entry.newCode === code) entry.newCode = undefined;
  }

  async #giveUp(entry: DirectoryEntry, failure: string): Promise<void> {
    await this.parts.directory.write(entry, { ...entry.record, failure });
    entry.cause = failure;
    this.parts.record(eventOf(entry, 'failure'));
    this.parts.log.error({ actor: entry.record.id }, `Actor "${entry.record.id}" has failed: ${failure}`);
    this.#settle(entry, undefined);
    entry.become('failed');
  }

  async #remove(entry: DirectoryEntry): Promise<void> {
    this.#settle(entry, undefined);
    await this.parts.directory.remove(entry);
    entry.intent = undefined;
    entry.become('removed');
  }

  async #refused(entry: DirectoryEntry, error: StoreRefused): Promise<void> {
    const { id } = entry.record;
    const message = `The record of actor "${id}" could not be stored. ${error.message}`;
    if (entry.revision === ABSENT && !entry.doomed)
      return refuse(entry, new ActorError('UNAVAILABLE', message, { actorId: id }));
    this.parts.log.error({ actor: id }, message);
    await entry.changes.until(() => this.parts.signal.aborted, REFUSED_RETRY_MS);
  }
}
