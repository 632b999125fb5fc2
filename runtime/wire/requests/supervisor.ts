// What the leading supervisor answers about actors and pools.
import type { AddPoolOptions } from '../../actor/cluster.ts';
import type { ActorInfo, PoolInfo } from '../../actor/info.ts';
import type { Epoch } from '../messages.ts';
import type { ActorRecord, ExitStatus } from '../records.ts';
import type { Created, CreateRequest, Missing, PlacementRequest, Target } from './actors.ts';
import type { KeyedRequests } from './keyed.ts';
import type { DeployRequests, ListingRequests } from './deploying.ts';
import type { MembershipRequests } from './membership.ts';
import type { Thrown } from './pool.ts';
import type { ScalingRequests } from './scaling.ts';
import type { ShippingRequests } from './shipping.ts';
import type { SharingRequests } from './values.ts';

export type * from './actors.ts';
export type * from './deploying.ts';
export type * from './scaling.ts';

export interface ActorQuery {
  text?: string | undefined;
  type?: string | undefined;
  worker?: string | undefined;
  pool?: string | undefined;
  status?: string | undefined;
  /** Only ids above this one. Results are sorted by id, and `total` then counts only up to the page's end. */
  after?: string | undefined;
  offset: number;
  limit: number;
}

export interface SupervisorRequests
  extends
    DeployRequests,
    KeyedRequests,
    ListingRequests,
    MembershipRequests,
    ScalingRequests,
    SharingRequests,
    ShippingRequests {
  create(request: CreateRequest): Created | Missing | Thrown;
  /** `create` with a booking, `dedicated` or `creator`, which a leader of protocol 1 would ignore without a word. */
  createExtended(request: CreateRequest): Created | Missing | Thrown;
  /**
   * Enters a durable actor from a backup, whose state the caller has stored under `record.uid`. That uid is among the
   * `missing` if it has not. The actor waits until `finishRestore`, since its start may look for the others. Protocol 2.
   */
  restore(request: { record: ActorRecord }): Missing | undefined;
  finishRestore(request: undefined): void;
  candidates(request: { placement: PlacementRequest; shipped: boolean }): PoolInfo[];
  /** Waits some seconds for an activation other than `stale`. For a replica set, it gives one of the replicas. */
  locate(request: { id: string; stale: Epoch | undefined }): Target | undefined;
  describe(request: { id: string }): ActorInfo | undefined;
  // What destroys or kills is named exactly first, so that sending it again cannot hit a successor.
  uidOf(request: { id: string }): string;
  /**
   * With `wait: false`, it is answered once it is stored. `abandoned` comes from a creator that has given up: the actor
   * stays if `getIfExists` has found it, and a start that is under way is not waited for.
   */
  destroy(request: { id: string; uid: string; wait: boolean; abandoned?: boolean }): Thrown | undefined;
  /** The address of the actor's process, once it has one; undefined if it is waiting or failed. */
  processOf(request: { id: string }): string | undefined;
  kill(request: { address: string }): ExitStatus | undefined;
  /** With `unlessCurrent`, an actor that runs that code already is left alone. */
  restart(request: {
    id: string;
    code: { hash: string | undefined } | undefined;
    wait: boolean;
    unlessCurrent?: boolean;
  }): Missing | undefined;
  /** The process's exit status; undefined for one that lives. With `suspected`, it waits a moment for the news of its death. */
  fate(request: { address: string; suspected: boolean }): ExitStatus | undefined;
  /** Whether the pool's agent reports its event loop as blocked. Undefined where that is not known. */
  isBlocked(request: { address: string }): boolean | undefined;
  search(query: ActorQuery): { total: number; actors: ActorInfo[] };
  pools(request: undefined): PoolInfo[];
  activity(request: undefined): unknown;
  addPool(request: AddPoolOptions & { key: string }): PoolInfo;
  /** Fails unless there is such a pool. */
  findPool(request: { id: string }): void;
  removePool(request: { id: string }): void;
  /** What a client's own `Metrics` have recorded. */
  observe(request: { name: string; metrics: unknown }): void;
  /** Resolves once the actors of these leaving pools of the asking worker have a new home, or wait for one. */
  vacate(request: { pools: string[] }): void;
}
