import type { ClusterEvent } from '../../observe/events.ts';
import type { Log } from '../../observe/logs/log.ts';
import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import { ABSENT, StoreRefused, type Store } from '../../store/store.ts';
import type { Environment } from '../../system/environment.ts';
import type { ExitStatus, StartOutcome, StopOutcome } from '../../wire/requests.ts';
import type { Directory } from '../directory/directory.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Fence } from '../election/fence.ts';
import type { KeyedHosts } from '../keyed/keyed-hosts.ts';
import { usualDeadlines, type Pool, type Process } from '../membership/members.ts';
import type { Membership } from '../membership/membership.ts';
import { isDoomed, type ActorEvent, type Phase, type Rejection } from './actor-state.ts';
import { DedicatedPools } from './dedicated-pools.ts';
import { Departures, isOptionalMove } from './departures.ts';
import { Homes } from './homes.ts';
import type { PoolClient } from './pool-client.ts';
import { delayMs, keyedRestMs, MAX_FAILED_STARTS } from './restart-budget.ts';
import { hasState, Starts, unlessRefused } from './starts.ts';

const REFUSED_RETRY_MS = 1000;

export interface ReconcilerParts {
  env: Environment;
  rpc: RpcEndpoint;
  store: Store;
  fence: Fence;
  directory: Directory;
  membership: Membership;
  poolClient: PoolClient;
  hosts: KeyedHosts;
  log: Log;
  signal: AbortSignal;
  record(event: ClusterEvent): void;
  /** Something went wrong that only a fresh view of the store can mend. */
  stepDown(error: unknown): void;
}

/** Begins a phase's work. It returns nothing if there is none, or it is done at once. */
type Effect = (entry: DirectoryEntry) => Promise<unknown> | undefined | void;

function whyMoved({ leaving, worker }: Pool): string {
  if (!leaving) return 'It was moved by restartActor.';
  return worker.status === 'ready' ? 'Its pool was removed.' : `Worker ${worker.name} was drained.`;
}

/**
 * Carries out the effect of each actor's phase, one at a time for an actor, and applies the result as an event.
 * What follows from an event is decided in transition.ts.
 */
export class ActorReconciler {
  readonly homes: Homes;
  readonly dedicated: DedicatedPools;
  readonly departures: Departures;
  readonly #starts: Starts;
  /** The actors that have an effect under way. */
  readonly #working = new Set<DirectoryEntry>();

  readonly #effects: Record<Phase['name'], Effect> = {
    unconfirmed: (entry) => entry.process && entry.state.intent && this.#awaitInventory(entry, entry.process),
    held: () => undefined,
    replicated: () => undefined,
    placing: (entry) => this.#place(entry),
    waiting: (entry) => this.homes.place(entry) && entry.apply({ type: 'poolFound' }),
    starting: (entry) => entry.process && this.#start(entry, entry.process),
    running: (entry) => entry.pool?.leaving && entry.apply({ type: 'poolLeaving' }),
    stopping: (entry) => entry.process && this.#stop(entry, entry.process),
    backoff: (entry) => this.#backOff(entry),
    failing: (entry) => this.#storeFailure(entry),
    failed: (entry) => (entry.state.failure?.retried || entry.state.keyed ? this.#backOff(entry) : undefined),
    removing: (entry) => this.#remove(entry),
    removed: () => undefined,
  };

  constructor(private readonly parts: ReconcilerParts) {
    this.homes = new Homes(
      parts.membership.openPools,
      (entry) => this.reconcile(entry),
      (pool) => void this.dedicated.endIfEmpty(pool),
    );
    this.dedicated = new DedicatedPools(parts);
    this.departures = new Departures(parts.poolClient, this.homes);
    this.#starts = new Starts(parts);
    // Their pauses end with the term, or the timers would keep the process alive.
    parts.signal.addEventListener('abort', () => this.#working.forEach(({ changes }) => changes.notify()));
  }

  /** To be called after any change of the entry or of its pool. */
  reconcile(entry: DirectoryEntry): void {
    entry.changes.notify();
    if (!this.#working.has(entry)) void this.#work(entry);
  }

  /** The actors whose activation is being started. */
  starting(): DirectoryEntry[] {
    return [...this.#working].filter(({ state }) => state.phase.name === 'starting');
  }

  handle(entry: DirectoryEntry, event: ActorEvent): void {
    entry.apply(event);
    this.reconcile(entry);
  }

  /** Applies the end of the actor's process. It does not reconcile, since the rest of the heartbeat may not be in. */
  processEnded(entry: DirectoryEntry, { cause, culprit, unheard }: ExitStatus): void {
    const { record, pool } = entry;
    const [own, orderly] = [culprit?.epoch === record.epoch, unheard !== undefined];
    // An actor of a leaving pool may have saved its state before the crash. Its next pool finds that out.
    const restart = record.restart || pool?.leaving !== undefined;
    entry.apply({ type: 'processEnded', cause, own, orderly, restart, now: this.parts.env.now() });
  }

  /** Gives up a creation without waiting for its pool, so that its id is free at once. */
  withdraw(entry: DirectoryEntry, rejection: Rejection | undefined): void {
    const { poolClient, env } = this.parts;
    const { process, record } = entry;
    this.handle(entry, { type: 'withdrawn', rejection });
    if (!process) return;
    const discarding = poolClient.ask(process, 'discard', { epoch: record.epoch });
    const { calls } = usualDeadlines(env, process.pool.worker);
    poolClient.killIfBlocking(process, () => record, calls, discarding).catch(() => {});
  }

  async #work(entry: DirectoryEntry): Promise<void> {
    this.#working.add(entry);
    while (!this.parts.signal.aborted) {
      try {
        const { state } = entry;
        const effect = this.#effects[state.phase.name](entry);
        if (effect) await effect;
        else if (entry.state === state) break;
      } catch (error) {
        if (error instanceof StoreRefused) await this.#refused(entry, error);
        else this.parts.stepDown(error);
      }
    }
    this.#working.delete(entry);
    entry.changes.notify();
  }

  /** The pool may never answer, if this very actor blocks it. */
  #awaitInventory(entry: DirectoryEntry, process: Process): Promise<unknown> {
    const { calls } = usualDeadlines(this.parts.env, process.pool.worker);
    return this.parts.poolClient.killIfBlocking(process, () => entry.record, calls, this.#pause(entry, Infinity));
  }

  #place(entry: DirectoryEntry): Promise<void> | undefined | void {
    const pool = this.homes.place(entry);
    if (!pool) return entry.apply({ type: 'noPool' });
    // A place in a leaving pool is granted once.
    if (!pool.open) this.homes.setLeftEarly(entry, false);
    if (entry.record.dedicated && pool.dedicatedTo === undefined) return this.dedicated.provide(entry, pool);
    return pool.process && this.#starts.assign(entry, pool.process);
  }

  async #start(entry: DirectoryEntry, process: Process): Promise<void> {
    const { phase } = entry.state;
    const wanted = (): boolean => entry.state.phase === phase;
    const neededState = hasState(entry);
    // A destroy or restart does not wait for a start that hangs: the pool gives that the drain time, as it does a call.
    const starting = entry.changes.unless(() => !wanted(), this.#starts.start(entry, process, wanted));
    const result = await this.departures.counted(process.pool, starting);
    if (!result || !wanted()) return;
    // The creation was sent again meanwhile, which shows that the actor need not have any state.
    if (result.outcome === 'failed' && neededState && !hasState(entry)) entry.apply({ type: 'startDeclined' });
    else this.#applyStart(entry, process.pool, result);
  }

  #applyStart(entry: DirectoryEntry, pool: Pool, result: StartOutcome): void {
    const { env, directory, membership, log } = this.parts;
    const { id } = entry.record;
    if (result.outcome === 'started') {
      const announced = entry.state.reason !== 'woken' && (result.reason === 'moved' || result.reason === 'restarted');
      entry.countStart(result.reason, result.parkedBy);
      entry.life = result.life;
      if (entry.set) entry.set.batchSizes = result.batchSizes;
      this.homes.setWantedBy(entry, undefined);
      entry.apply({ type: 'started', lockFree: directory.sharedList(result.lockFree), now: env.now() });
      if (announced) this.#record(entry, result.reason === 'moved' ? 'move' : 'restart');
    } else if (result.outcome === 'failed') {
      entry.apply({ type: 'startFailed', ...result });
      if (!isDoomed(entry.state)) log.warn({ actor: id }, `Actor "${id}" did not start: ${result.message}`);
    } else if (result.outcome === 'leaving') {
      // Its worker's heartbeat has not said so yet.
      if (!pool.ending) membership.setLeaving(pool, usualDeadlines(env, pool.worker));
      entry.apply({ type: 'startDeclined' });
    } else entry.apply({ type: 'stateGone' });
  }

  async #stop(entry: DirectoryEntry, process: Process): Promise<void> {
    const { phase } = entry.state;
    const { pool } = process;
    const optional = isOptionalMove(entry, process);
    const cause = optional ? entry.state.cause || 'It was rebalanced.' : whyMoved(pool);
    const result = await this.departures.stop(entry, process);
    if (!result || entry.state.phase !== phase) return;
    if (result.calledOff) this.homes.setBoundFor(entry, undefined);
    if (result.calledOff && optional) return entry.apply({ type: 'moveDeclined' });
    if (result.calledOff) return this.#callOff(entry, pool, result.calledOff);
    entry.apply({ type: 'stopped', ...result, cause });
    this.homes.vacate(entry);
    // At once, or an actor that waits for a pool without its exclusive mark would take this one's place.
    if (entry.state.phase.name === 'placing') this.homes.place(entry);
  }

  #callOff(entry: DirectoryEntry, pool: Pool, rejection: NonNullable<StopOutcome['calledOff']>): Promise<void> {
    const { directory, membership, log } = this.parts;
    const { phase } = entry.state;
    log.warn({ actor: entry.record.id }, `The move of actor "${entry.record.id}" was called off: ${rejection.message}`);
    return directory.inTurn(entry, async () => {
      const stored = entry.record.intent?.kind === 'restart';
      if (stored) await unlessRefused(directory.write(entry, { intent: undefined }));
      if (entry.state.phase !== phase) return;
      if (pool.leaving?.revocable) {
        pool.leaving.calledOff = rejection;
        membership.setLeaving(pool, undefined);
      }
      entry.apply({ type: 'stopCalledOff', rejection });
    });
  }

  async #backOff(entry: DirectoryEntry): Promise<void> {
    const { keyed, failure, failures } = entry.state;
    if (!(await this.#pause(entry, keyed && failure ? keyedRestMs(failures) : delayMs(failures))))
      entry.apply({ type: 'pauseOver' });
  }

  async #storeFailure(entry: DirectoryEntry): Promise<void> {
    const { directory, log } = this.parts;
    const { failure, failures, code } = entry.state;
    const { id, epoch } = entry.record;
    const repeated = failure?.retried && failures.starts > MAX_FAILED_STARTS;
    if (!repeated) {
      this.#record(entry, 'failure', failure?.message);
      log.error({ actor: id }, `Actor "${id}" has failed: ${failure?.message}`);
    }
    this.homes.vacate(entry);
    await directory.inTurn(entry, async () => {
      if (entry.state.phase.name !== 'failing') return;
      const retryAfter = failure?.retried ? epoch : undefined;
      await unlessRefused(directory.write(entry, { failure: failure?.message, retryAfter, code, intent: undefined }));
      entry.apply({ type: 'failureStored' });
    });
  }

  #remove(entry: DirectoryEntry): Promise<void> {
    this.homes.vacate(entry);
    return this.parts.directory.inTurn(entry, () => this.parts.directory.remove(entry));
  }

  async #refused(entry: DirectoryEntry, error: StoreRefused): Promise<void> {
    const { id } = entry.record;
    const message = `The record of actor "${id}" could not be stored. ${error.message}`;
    if (entry.revision === ABSENT && !isDoomed(entry.state) && !entry.state.keyed) {
      return entry.apply({ type: 'withdrawn', rejection: { code: 'UNAVAILABLE', message } });
    }
    if (entry.storeRefusal === undefined) this.parts.log.error({ actor: id }, message);
    entry.storeRefusal = message;
    await this.#pause(entry, REFUSED_RETRY_MS);
  }

  /** Resolves false after `ms`, or true once the actor's phase or the term has ended. */
  #pause(entry: DirectoryEntry, ms: number): Promise<boolean> {
    const { phase } = entry.state;
    return entry.changes.until(() => entry.state.phase !== phase || this.parts.signal.aborted, ms);
  }

  #record({ record, pool, state }: DirectoryEntry, kind: ClusterEvent['kind'], cause = state.cause): void {
    const at = this.parts.env.wallTime();
    this.parts.record({ at, kind, cause, actorId: record.id, type: record.type, ...(pool && { pool: pool.id }) });
  }
}
