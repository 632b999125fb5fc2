// The requests that processes make of each other. Any of them may be sent again, so each is idempotent.
// Releases meet in every rolling update: a new field is optional, and its absence means what the older release does.
import type { Refusal } from './messages.ts';
import type { ExitStatus } from './records.ts';
import type { MemberRequests } from './requests/collective.ts';
import type { SubscriptionRequests } from './requests/keyed.ts';
import type { PoolRequests } from './requests/pool.ts';
import type { SupervisorRequests } from './requests/supervisor.ts';
import type { ValueCreatorRequests, ValueKeeperRequests, ValueReadRequests } from './requests/values.ts';
import type { AgentRequests } from './requests/worker.ts';

export type { ExitStatus };
export type * from './requests/membership.ts';
export * from './requests/pool.ts';
export type * from './requests/supervisor.ts';
export type * from './requests/worker.ts';

export interface CallerRequests {
  poolEnded(status: ExitStatus): void;
  /** From a pool that is about to end. Resolves once the caller has all its answers, and will send it no more. */
  retire(request: undefined): void;
}

export type StorePut = [table: string, key: string, value: Uint8Array, expected: number];

/** The embedded store, as the pools of a local cluster reach it. */
export interface StoreRequests {
  storeGet(request: { table: string; key: string }): { value: Uint8Array; revision: number } | undefined;
  storeRevision(request: { table: string; key: string }): number;
  /** Gives each put's revision, or why it failed. */
  storePuts(request: StorePut[]): (number | Refusal)[];
  storeDelete(request: { table: string; key: string; expected: number | undefined }): void;
}

export type Requests = SupervisorRequests &
  AgentRequests &
  MemberRequests &
  ValueCreatorRequests &
  ValueKeeperRequests &
  ValueReadRequests &
  PoolRequests &
  CallerRequests &
  SubscriptionRequests &
  StoreRequests;
export type RequestBody<Name extends keyof Requests> = Parameters<Requests[Name]>[0];
export type RequestResult<Name extends keyof Requests> = ReturnType<Requests[Name]>;
