import type { RecordStore } from '../../rpc/remote-store.ts';
import { decodeFromBytes } from '../../wire/records.ts';
import type { RequestBody, RequestResult, SupervisorRequests, Thrown } from '../../wire/requests.ts';
import type { Caller } from '../calls/caller.ts';
import type { Attempt } from './abortable.ts';

/** Shipped code or large arguments. They go straight to the store, so the supervisor never holds them. */
export interface Blob {
  hash: string;
  /** Absent where the blob is known to be stored. */
  bytes?: Uint8Array;
  /** The upload that is under way, which all requests that need the blob share. */
  uploading?: Promise<void> | undefined;
}

/** What one `Cluster` works with. It is the same for a client and for an actor's `ctx.cluster`. */
export interface ClusterContext {
  caller: Caller;
  store: RecordStore;
  /** The code that new actors get; none if they use the workers' own module. */
  code: Blob | undefined;
  /** How long calls that were already sent are waited for. */
  drainMs: number;
  /** Set in the copy of the context that an operation with a timeout or a signal uses. */
  attempt?: Attempt | undefined;
}

/** Makes a request of the supervisor on behalf of an open caller. */
export function ask<Name extends keyof SupervisorRequests>(
  { caller, attempt }: Pick<ClusterContext, 'caller' | 'attempt'>,
  name: Name,
  body: RequestBody<Name>,
  onSend?: () => void,
): Promise<RequestResult<Name>> {
  caller.checkOpen();
  const { leader, unavailableTimeoutMs } = caller.dispatcher;
  return leader.request(name, body, unavailableTimeoutMs, { signal: attempt?.signal, onSend });
}

/** Like `ask`, for a request that changes the cluster. It is counted, so that an error can say whether it ran. */
export async function askForChange<Name extends 'destroy' | 'restart'>(
  context: ClusterContext,
  name: Name,
  body: RequestBody<Name>,
): Promise<RequestResult<Name>> {
  const { attempt } = context;
  if (!attempt) return ask(context, name, body);
  const answer = await ask(context, name, body, () => attempt.changesSent++);
  // A supervisor that misses a blob has done nothing.
  if (answer && 'missing' in answer) attempt.changesSent--;
  return answer;
}

/** Throws what a constructor or a hook threw. */
export function rethrow({ caller }: Pick<ClusterContext, 'caller'>, { thrown }: Thrown): never {
  throw decodeFromBytes(thrown, caller.values);
}
