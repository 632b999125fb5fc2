// The requests that processes make of each other. Any of them may be sent again, so each is idempotent.
import type { StartReason, StopReason } from '../actor/actor.ts';
import type { AddPoolOptions, Placement } from '../actor/cluster.ts';
import type { ActorInfo, PoolInfo, WorkerInfo } from '../actor/info.ts';
import type { CallerId, Epoch } from './messages.ts';
import type { ActorRecord, ExitStatus } from './records.ts';

export type { ExitStatus };

/** Where calls to an actor go: an instance that has served, so that one which turns a call back has ended. */
export interface Target {
  address: string;
  epoch: Epoch;
  durable: boolean;
  /** The methods that take no lock. */
  lockFree: string[];
}

/** How long an instance that is ending may take: for its running calls, then for each later step. */
export interface ShutdownBudget {
  callsMs: number;
  stepMs: number;
}

/** The time for each later step, where no deadline limits it. */
export function usualStepMs(drainMs: number): number {
  return Math.max(drainMs, 2000);
}

export interface PoolReport extends Pick<PoolInfo, 'id' | 'index' | 'label' | 'gpu'> {
  /** Absent while the pool is starting. */
  process: { address: string; pid: number } | undefined;
  /** Set once the pool is to be emptied. */
  leaving: ShutdownBudget | undefined;
  /** Whether its process keeps dying before it is ready. */
  failing: boolean;
  /** The instance whose code is blocking its event loop. */
  blockedBy: Epoch | undefined;
}

/** A heartbeat: all that the supervisor needs to know of a worker, so that a new leader learns it from any one. */
export interface WorkerReport {
  name: string;
  group: string;
  revision: string;
  startedAt: number;
  codeUpload: boolean;
  drainMs: number;
  status: 'ready' | 'leaving' | 'gone';
  /** The term in which it first found its name taken, while it waits for that. */
  refusedIn: number | undefined;
  pools: PoolReport[];
  fates: ExitStatus[];
  /** What the observe layer reports; the rest of the runtime only carries it. */
  metrics: unknown;
  events: unknown[];
}

export type PlacementRequest = Omit<Placement, 'near' | 'strategy'> & {
  near?: string | undefined;
  strategy?: 'least-loaded' | 'random' | undefined;
};

export interface CreateRequest extends Pick<
  ActorRecord,
  'id' | 'uid' | 'type' | 'code' | 'args' | 'restart' | 'durable'
> {
  getIfExists: boolean;
  placement: PlacementRequest;
}

/** The blobs that the caller must store before it asks again. */
export interface Missing {
  missing: string[];
}

/** What user code threw, encoded. */
export interface Thrown {
  thrown: Uint8Array;
}

export interface ActorQuery {
  text?: string | undefined;
  type?: string | undefined;
  worker?: string | undefined;
  pool?: string | undefined;
  status?: string | undefined;
  /** Only ids above this one. Results are sorted by id. */
  after?: string | undefined;
  offset: number;
  limit: number;
}

export interface SupervisorRequests {
  create(request: CreateRequest): { target: Target | undefined } | Missing | Thrown;
  candidates(request: { placement: PlacementRequest; shipped: boolean }): PoolInfo[];
  /** Waits some seconds for an instance other than `stale`. */
  locate(request: { id: string; stale: Epoch | undefined }): Target | undefined;
  describe(request: { id: string }): ActorInfo | undefined;
  // What destroys or kills is named exactly first, so that sending it again cannot hit a successor.
  uidOf(request: { id: string }): string;
  /** With `wait: false` it is only started. */
  destroy(request: { id: string; uid: string; wait: boolean }): Thrown | undefined;
  /** The address of the actor's process, once it has one; undefined if it is waiting or failed. */
  processOf(request: { id: string }): string | undefined;
  kill(request: { address: string }): ExitStatus | undefined;
  restart(request: { id: string; code: { hash: string | undefined } | undefined; wait: boolean }): Missing | undefined;
  /** Undefined for a pool that lives. With `suspected`, it waits a moment for the news of its death. */
  fate(request: { address: string; suspected: boolean }): ExitStatus | undefined;
  search(query: ActorQuery): { total: number; actors: ActorInfo[] };
  pools(request: undefined): PoolInfo[];
  workers(request: undefined): WorkerInfo[];
  activity(request: undefined): unknown;
  addPool(request: AddPoolOptions & { key: string }): PoolInfo;
  /** Fails unless there is such a pool. */
  findPool(request: { id: string }): void;
  removePool(request: { id: string }): void;
  /** `replaced` lists the worker's pools that were given up as lost, and must end. */
  heartbeat(report: WorkerReport): { accepted: boolean; replaced: string[] };
  /** What a client's own `Metrics` have recorded. */
  observe(request: { name: string; metrics: unknown }): void;
  /** Resolves once the actors of these leaving pools have a new home, or wait for one. */
  vacate(request: { pools: string[] }): void;
}

export interface AgentRequests {
  startPool(request: Omit<AddPoolOptions, 'worker'> & { key: string }): { id: string };
  endPool(request: { id: string }): void;
  killPool(request: { address: string; cause: string }): void;
}

/** A supervisor's request carries its term: a pool that has seen a later one refuses it. */
type Led<Request> = Request & { term: number };

/** What a pool needs of an actor's record. */
export type StartRecord = Pick<
  ActorRecord,
  'id' | 'uid' | 'type' | 'code' | 'args' | 'restart' | 'durable' | 'epoch' | 'since' | 'reason'
>;

export type StartOutcome =
  | { outcome: 'started'; reason: StartReason; lockFree: string[] }
  | ({ outcome: 'failed'; reason: StartReason; message: string } & Thrown)
  /** `leaving`: the pool takes no more actors. `lost`: an actor with `restart: false` has no state to move in with. */
  | { outcome: 'leaving' | 'lost' };

export interface Hosted {
  epoch: Epoch;
  phase: 'starting' | 'serving' | 'stopping';
  lockFree: string[];
}

export interface PoolRequests {
  /** Fails unless the pool can load this type. */
  prepare(request: Pick<ActorRecord, 'type' | 'code'>): void;
  start(request: Led<{ record: StartRecord }>): StartOutcome;
  /** Ends the running calls; from then on only other actors are served, so that their calls can end too. */
  quiesce(request: Led<{ epoch: Epoch; callsMs: number }>): void;
  stop(request: Led<{ epoch: Epoch; reason: StopReason } & ShutdownBudget>): { saved: boolean } & Partial<Thrown>;
  /** Ends an instance at once, with no hook and nothing saved. */
  discard(request: Led<{ epoch: Epoch }>): void;
  inventory(request: Led<object>): Hosted[];
  hosts(request: { epoch: Epoch }): Hosted | undefined;
  /** Resolves once the caller's calls have arrived, or with `started`, have left the mailbox. */
  sync(request: { epoch: Epoch; caller: CallerId; started: boolean }): void;
  /** Turns back the caller's calls that have not started. */
  recall(request: { epoch: Epoch; caller: CallerId }): void;
  ping(request: undefined): void;
}

export interface CallerRequests {
  poolEnded(fate: ExitStatus): void;
  /** From a pool that is about to end. Resolves once the caller has all its answers, and will send it no more. */
  retire(request: undefined): void;
}

/** The embedded store, as the pools of a local cluster reach it. */
export interface StoreRequests {
  storeGet(request: { table: string; key: string }): { value: Uint8Array; revision: number } | undefined;
  storePut(request: { table: string; key: string; value: Uint8Array; expected: number }): number;
  storeDelete(request: { table: string; key: string; expected: number | undefined }): void;
}

export type Requests = SupervisorRequests & AgentRequests & PoolRequests & CallerRequests & StoreRequests;
export type RequestBody<Name extends keyof Requests> = Parameters<Requests[Name]>[0];
export type RequestResult<Name extends keyof Requests> = ReturnType<Requests[Name]>;
