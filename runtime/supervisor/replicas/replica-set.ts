import type { ActorInfo } from '../../actor/info.ts';
import type { ClusterEvent } from '../../actor/events.ts';
import { ABSENT } from '../../store/store.ts';
import type { Environment, Timer } from '../../system/environment.ts';
import { Condition } from '../../system/waiting.ts';
import type { ActorRecord, SetRecord } from '../../wire/records.ts';
import type { Thrown } from '../../wire/requests.ts';
import type { Directory } from '../directory/directory.ts';
import { DirectoryEntry, type SetMembership } from '../directory/directory-entry.ts';
import type { ActorReconciler } from '../lifecycle/actor-reconciler.ts';
import { isDoomed, newState, type Rejection } from '../lifecycle/actor-state.ts';
import { delayMs, MAX_FAILED_STARTS } from '../lifecycle/restart-budget.ts';
import type { Pool } from '../membership/members.ts';
import type { Membership } from '../membership/membership.ts';
import { fits, type Needs } from '../placement/placement.ts';
import { replicaRecord } from './records.ts';
import { ReplicaListing } from './replica-listing.ts';
import { Roll } from './roll.ts';
import { doubles, replicaHomes, surplus, vacancies, type SetShape } from './spread.ts';

/** Changes are collected for this long, since each look at a set goes through all its replicas. */
const COLLECT_MS = 5;
const COLLECT_MS_A_REPLICA = 0.02;
/** One look creates at most so many, so that a large set does not keep the supervisor from renewing its lease. */
const CREATIONS_A_LOOK = 256;

export interface SetParts {
  env: Environment;
  term: number;
  directory: Directory;
  membership: Membership;
  reconciler: ActorReconciler;
  record(event: ClusterEvent): void;
  /** Whether replicas may be added and removed: the workers have had time to report, and the cluster is not closing. */
  mayAct(): boolean;
}

/** Keeps one set's replicas in step with its record and with the pools. Each replica is an ordinary plain actor. */
export class ReplicaSet implements SetMembership {
  /** Notified after each look at the set. */
  readonly changes: Condition;
  readonly listing: ReplicaListing;
  readonly roll: Roll;
  /** Why the last new replica did not start. */
  failure: ((Thrown | Rejection) & { cause: string }) | undefined;
  batchSizes: Record<string, number> | undefined;
  /** Its replicas, with those that are being removed. */
  readonly members = new Set<DirectoryEntry>();
  #failedInARow = 0;
  #stopped = false;
  #pause: Timer | undefined;
  #look: Timer | undefined;

  constructor(
    private readonly parts: SetParts,
    readonly entry: DirectoryEntry,
  ) {
    this.changes = new Condition(parts.env);
    this.listing = new ReplicaListing(parts.env, parts.term);
    this.roll = new Roll(entry);
  }

  get record(): ActorRecord & { set: SetRecord } {
    return this.entry.record as ActorRecord & { set: SetRecord };
  }

  /** Its replicas, without those that are being removed. */
  get replicas(): DirectoryEntry[] {
    return [...this.members].filter(({ state }) => !isDoomed(state));
  }

  get followsPools(): boolean {
    return this.record.set.count === undefined;
  }

  /** Whether it has fewer replicas in pools than it should. One that follows the pools needs only one. */
  get shortOfPools(): boolean {
    const placed = this.replicas.filter(({ status }) => status !== 'waiting').length;
    return placed < (this.record.set.count ?? 1) && !this.homeFor(undefined);
  }

  /** What a further worker must offer, if one would give the set a replica that it lacks. */
  get demand(): Needs | undefined {
    const { worker, pool, index } = this.record.set.within;
    return (worker ?? pool ?? index) === undefined && this.shortOfPools ? this.entry.needs : undefined;
  }

  /** Whether no replica is being added, started or removed. */
  get settled(): boolean {
    return !this.#look && this.parts.mayAct() && [...this.members].every(({ settled }) => settled);
  }

  /** Set while no replica serves or is on its way, and one has failed. */
  get failedBecause(): string | undefined {
    const { replicas, pending } = this.listing.list;
    if (replicas.length + pending.length > 0) return undefined;
    return this.replicas.find(({ state }) => state.failure)?.state.failure?.message ?? this.failure?.cause;
  }

  get summary(): Pick<ActorInfo, 'status' | 'replicas' | 'restarts' | 'moves'> {
    const { replicas } = this;
    const { count } = this.record.set;
    const statuses = replicas.map(({ status }) => status);
    const running = statuses.filter((status) => status === 'running').length;
    const status = (['running', 'moving', 'starting', 'failed'] as const).find((each) => statuses.includes(each));
    const total = (field: 'restarts' | 'moves'): number => replicas.reduce((sum, each) => sum + each.record[field], 0);
    return {
      status: status ?? (this.failure ? 'failed' : 'waiting'),
      replicas: { wanted: count ?? replicas.length, running, fixed: count !== undefined },
      restarts: total('restarts'),
      moves: total('moves'),
    };
  }

  add(replica: DirectoryEntry): void {
    this.members.add(replica);
    replica.set = this;
    this.changed();
  }

  delete(replica: DirectoryEntry): void {
    this.members.delete(replica);
    const { answer, served, cause } = replica.state;
    // One whose pool went away is no failure of the set.
    const lostItsPool = answer && 'code' in answer && answer.code === 'NO_POOL';
    if (answer && served !== 'yes' && !lostItsPool) this.#startFailed(answer, cause);
    this.changed();
  }

  changed(): void {
    if (!this.#stopped)
      this.#look ??= this.parts.env.after(COLLECT_MS + COLLECT_MS_A_REPLICA * this.members.size, () =>
        this.#converge(),
      );
  }

  /** Ends the pause after a failed start, since the user has asked for something new. */
  retryNow(): void {
    this.#pause?.close();
    [this.#pause, this.failure, this.#failedInARow] = [undefined, undefined, 0];
    this.changed();
  }

  homeFor(replica: DirectoryEntry | undefined): Pool | undefined {
    return this.#homes(replica).next().value;
  }

  /** A replica of a set that follows the pools ends with its pool. The last ones move, so that the set keeps serving. */
  poolClosed(replica: DirectoryEntry): void {
    if (this.followsPools && this.replicas.some(({ status, pool }) => status === 'running' && pool?.open)) {
      this.#remove(replica);
    }
  }

  stop(): void {
    this.#pause?.close();
    this.#look?.close();
    this.#stopped = true;
    this.changes.notify();
  }

  get #shape(): SetShape {
    return { ...this.record.set, needs: this.entry.needs, dedicated: this.record.dedicated };
  }

  #homes(without: DirectoryEntry | undefined): Generator<Pool, undefined> {
    const taken = this.replicas.flatMap((each) => (each !== without && each.pool?.open ? each.pool : []));
    return replicaHomes(this.parts.membership.openPools.all(), taken, this.#shape);
  }

  #converge(): void {
    const { entry, parts } = this;
    this.#look = undefined;
    if (isDoomed(entry.state)) {
      for (const replica of this.replicas) this.#remove(replica);
      if (this.members.size === 0) parts.reconciler.handle(entry, { type: 'emptied' });
    } else if (entry.revision !== ABSENT && parts.mayAct()) {
      if (this.followsPools) this.#followPools();
      else this.#keepCount(this.record.set.count ?? 0);
      const { code } = this.record;
      for (const replica of this.roll.next(this.replicas)) {
        parts.reconciler.handle(replica, { type: 'restartAsked', code });
      }
    }
    this.listing.update(this.replicas, this.batchSizes);
    if (this.failure && !this.#pause && this.settled) [this.failure, this.#failedInARow] = [undefined, 0];
    this.changes.notify();
  }

  #followPools(): void {
    // After a change of leader, a replica can turn up in a pool that has been given another meanwhile.
    // Dedicated ones may share a pool until they have their own.
    const placed = this.record.dedicated ? [] : this.replicas.filter(({ pool }) => pool?.open);
    for (const replica of doubles(placed)) this.#remove(replica);
    const { replicas } = this;
    const taken = replicas.flatMap(({ pool }) => (pool?.open ? pool : []));
    const free = vacancies(this.parts.membership.openPools.all(), taken, this.#shape);
    // A failed replica keeps a pool free, or one that kills its process would be replaced for ever.
    const homeless = replicas.filter(({ pool, state }) => !pool?.open && state.phase.name !== 'unconfirmed');
    for (const replica of homeless.slice(Math.max(free.length, taken.length > 0 ? 0 : 1))) {
      if (!replica.pool) this.#remove(replica);
    }
    if (free.length > 0) for (const replica of homeless) this.parts.reconciler.reconcile(replica);
    for (const pool of free.slice(homeless.length)) if (fits(pool, this.entry.needs)) this.#create(pool);
  }

  #keepCount(count: number): void {
    const { replicas } = this;
    for (const replica of surplus(replicas, count)) this.#remove(replica);
    // One may have waited for a pool of its own, while the set followed the pools.
    const waiting = this.replicas.filter(({ status }) => status === 'waiting');
    if (waiting.length > 0 && this.homeFor(undefined))
      for (const each of waiting) this.parts.reconciler.reconcile(each);
    let left = Math.min(count - replicas.length, CREATIONS_A_LOOK);
    if (left <= 0) return;
    for (const pool of this.#homes(undefined)) if (!this.#create(pool) || --left === 0) return;
  }

  #create(pool: Pool): boolean {
    const { env, directory, reconciler } = this.parts;
    if (this.#pause) return false;
    const record = replicaRecord(this.record, env.uuid());
    const replica = new DirectoryEntry(env, record, ABSENT, newState(record));
    replica.moveTo(pool);
    directory.add(replica);
    reconciler.reconcile(replica);
    return true;
  }

  #remove(replica: DirectoryEntry): void {
    this.parts.reconciler.handle(replica, { type: 'destroyAsked' });
  }

  #startFailed(answer: Thrown | Rejection, why: string): void {
    const { env } = this.parts;
    const { id, type } = this.record;
    this.failure = { ...answer, cause: 'message' in answer ? answer.message : why };
    if (this.#pause) return;
    const cause = `A new replica did not start, and is tried again. ${this.failure.cause}`;
    if (this.#failedInARow === 0) this.parts.record({ at: env.wallTime(), kind: 'failure', actorId: id, type, cause });
    const pauseMs = delayMs({ starts: MAX_FAILED_STARTS + this.#failedInARow++, crashes: 0 });
    this.#pause = env.after(pauseMs, () => {
      this.#pause = undefined;
      this.changed();
    });
  }
}
