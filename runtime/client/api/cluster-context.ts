import { decodeFromBytes } from '../../wire/records.ts';
import type { RequestBody, RequestResult, SupervisorRequests, Thrown } from '../../wire/requests.ts';
import type { Blob } from './blobs.ts';
import type { Caller } from '../calls/caller.ts';
import type { RecordStore } from '../../rpc/remote-store.ts';

/** What one `Cluster` works with. It is the same for a client and for an actor's `ctx.cluster`. */
export interface ClusterContext {
  caller: Caller;
  store: RecordStore;
  /** The code that new actors get; none if they use the workers' own module. */
  code: Blob | undefined;
  /** How long calls that were already sent are waited for. */
  drainMs: number;
}

/** Makes a request of the supervisor on behalf of an open caller. */
export function ask<Name extends keyof SupervisorRequests>(
  { caller }: ClusterContext,
  name: Name,
  body: RequestBody<Name>,
): Promise<RequestResult<Name>> {
  caller.checkOpen();
  return caller.dispatcher.leader.request(name, body, caller.dispatcher.unavailableTimeoutMs);
}

/** Throws what a constructor or a hook threw. */
export function rethrow({ caller }: ClusterContext, { thrown }: Thrown): never {
  throw decodeFromBytes(thrown, caller.values);
}
