import type { StartReason } from '../../actor/actor.ts';
import type { ActorInfo, ActorStatus } from '../../actor/info.ts';
import { parseKeyedId } from '../../actor/keyed-id.ts';
import { targetOf } from '../../client/routing/locate.ts';
import type { Environment } from '../../system/environment.ts';
import { Condition } from '../../system/waiting.ts';
import type { Epoch } from '../../wire/messages.ts';
import type { ActorRecord } from '../../wire/records.ts';
import type { Target } from '../../wire/requests.ts';
import { isHosted, serviceOf, statusOf, type ActorEvent, type ActorState } from '../lifecycle/actor-state.ts';
import { transition } from '../lifecycle/transition.ts';
import type { Pool, Process } from '../membership/members.ts';
import { bookingInfo } from '../placement/bookings.ts';
import type { Needs } from '../placement/placement.ts';

/** What an entry needs of the replica set that it is, or is a replica of. */
export interface SetMembership {
  /** Whether the set has one replica in every pool that fits. */
  readonly followsPools: boolean;
  readonly summary: Partial<ActorInfo>;
  /** The largest auto batch of each method, as the last replica to start reported it. */
  batchSizes: Record<string, number> | undefined;
  homeFor(replica: DirectoryEntry): Pool | undefined;
  changed(): void;
}

/** One actor, as the leading supervisor knows it: its record, its lifecycle, and where it is. */
export class DirectoryEntry {
  readonly changes: Condition;
  /** Whether `getIfExists` has handed it to someone other than its creator. */
  shared = false;
  /** Why the store did not take the last write of its record. */
  storeRefusal: string | undefined;
  set: SetMembership | undefined;
  /** Names a keyed actor from its first call to its destroy. It is known once the actor has started. */
  life: string | undefined;
  /** An activation that an earlier leader started, and whose start the stored counts lack. */
  #uncounted: Pick<ActorRecord, 'epoch' | 'reason'> | undefined;
  #state: ActorState;
  #pool: Pool | undefined;
  #process: Process | undefined;

  constructor(
    env: Environment,
    public record: ActorRecord,
    public revision: number,
    state: ActorState,
  ) {
    this.changes = new Condition(env);
    this.#state = state;
    if (record.since !== record.epoch && !state.keyed) this.#uncounted = { epoch: record.epoch, reason: record.reason };
  }

  get state(): ActorState {
    return this.#state;
  }

  /** The pool in which it lives, or will once that has a process. */
  get pool(): Pool | undefined {
    return this.#pool;
  }

  /** The process that has the activation of the record's epoch. */
  get process(): Process | undefined {
    return this.#process;
  }

  get status(): ActorStatus {
    return statusOf(this.#state);
  }

  get removed(): boolean {
    return this.#state.phase.name === 'removed';
  }

  get exists(): boolean {
    return !this.removed && this.#state.intent?.kind !== 'drop';
  }

  /** Whether it has nothing left to do for now. */
  get settled(): boolean {
    return this.removed || (!this.#state.intent && this.status !== 'starting' && this.status !== 'moving');
  }

  /** What a pool must offer for its next activation. */
  get needs(): Needs {
    const { label, group, exclusive, booking, dedicated, set, replicaOf } = this.record;
    const protocol = (dedicated ?? set ?? replicaOf) ? 2 : 1;
    const code = set ? this.record.code : this.#state.code;
    return { label, group, exclusive, code, booking, dedicated: !!dedicated, protocol };
  }

  /** Where calls go. */
  get target(): Target | undefined {
    const service = serviceOf(this.#state);
    return service && targetOf(this.record, service.lockFree);
  }

  get info(): ActorInfo {
    const { id, type, restarts, moves, durable, booking, replicaOf, set } = this.record;
    const { pool, status } = this;
    const [worker, pid] = [pool?.worker.name, pool?.process?.pid];
    return {
      id,
      type,
      status,
      worker,
      pool: pool?.id,
      pid,
      restarts,
      moves,
      durable,
      ...(this.#state.keyed && parseKeyedId(id)),
      ...(booking && { booking: bookingInfo(booking) }),
      ...(replicaOf && { replicaOf: replicaOf.id }),
      ...(set && this.set?.summary),
    };
  }

  /** Changes the lifecycle. The reconciler must then be told, unless it is the caller. */
  apply(event: ActorEvent): void {
    this.#state = transition(this.#state, event);
    if (!isHosted(this.#state)) this.#process = undefined;
    this.set?.changed();
    this.changes.notify();
  }

  moveTo(pool: Pool | undefined): void {
    this.#pool?.removeResident(this.record);
    pool?.addResident(this.record);
    this.#pool = pool;
  }

  hostIn(process: Process): void {
    this.#process = process;
    if (this.#pool !== process.pool) this.moveTo(process.pool);
  }

  /** Notes that the record's activation has served, and so has the one that parked its state. The next write stores that. */
  countStart(reason: StartReason, parkedBy?: Epoch): void {
    const { record } = this;
    if (record.since === record.epoch) return;
    const earlier = this.#uncounted?.epoch === parkedBy ? this.#uncounted?.reason : undefined;
    this.#uncounted = undefined;
    const count = (kind: StartReason): number => Number(reason === kind) + Number(earlier === kind);
    const [restarts, moves] = [record.restarts + count('restarted'), record.moves + count('moved')];
    this.record = { ...record, since: record.epoch, restarts, moves };
  }
}
