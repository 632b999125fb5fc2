// Everything that crosses a link. A message is `[kind, key, ...fields]`; those with one key stay in order.
// Old and new pods meet in every rolling update: add fields at the end and kinds at the bottom, and change none.
import type { ActorErrorCode } from '../actor/errors.ts';
import type { Payload } from './payload.ts';

export const MessageKind = {
  Call: 1,
  Reply: 2,
  Nack: 3,
  Cancel: 4,
  Unlocked: 5,
  Item: 6,
  Credit: 7,
  Ack: 8,
  Probe: 9,
  Request: 10,
  Response: 11,
  HookProbe: 12,
} as const;

/**
 * The bits of a call's form. Two are of protocol 2. `Balanced`: a call to a replica, whose caller wants to know its load.
 * `Post`: a `PostStamp` follows the arguments, and the result says whether the post has been received.
 */
export const Form = { Send: 0, Tell: 1, Batch: 2, Stream: 4, Balanced: 8, Post: 16 } as const;

export type Headers = Record<string, string>;

/** How a call ended: with results, with what the method threw, or with an `ActorError` of the runtime. */
export const Status = { Returned: 0, Threw: 1, Failed: 2 } as const;
export type Status = (typeof Status)[keyof typeof Status];

/** Names one activation of one actor. The supervisor never gives a number twice, and an actor's numbers rise. */
export type Epoch = number;

/** A caller within its process: the epoch of the calling actor, or `CLIENT`. */
export type CallerId = number;
export const CLIENT: CallerId = 0;

/** Marks a call that a durable actor may have run before: who first sent it, under which id, and how long ago. */
export type Retry = [origin: string, id: number, ageMs: number];

/** One step of a deadlock probe. Of the calls in a cycle that wait for a lock, the one of the highest `rank` gives way. */
export interface Hop {
  call: string;
  label: string;
  rank: string;
}

export interface Messages {
  /** Caller to pool. `args` has one argument list, or one for each entry of a batch. Only a call with no ninth field joins a run. */
  Call: [1, Epoch, id: number, form: number, method: string, args: Payload[], CallerId, Retry | undefined, Headers?];
  /**
   * Pool to caller. Each call gets exactly one `Reply` or `Nack`, also a tell and a cancelled call. For a `Balanced`
   * call, `depth` counts the other calls of all callers that the activation has taken and not answered.
   */
  Reply: [2, id: number, Status, values: Payload[], depth?: number];
  /** Pool to caller: the call did not run here. With `interrupted` it did, in a durable activation that was then taken over. */
  Nack: [3, id: number, interrupted: boolean];
  /** Caller to pool. With `deadlock`, it holds only for a call that has not started, which fails with that text. */
  Cancel: [4, Epoch, id: number, deadlock: string | undefined];
  /** Pool to caller: the call has let go of the lock, so it has left the window and cannot be retried. */
  Unlocked: [5, id: number];
  /** Pool to caller: the next value of a stream. */
  Item: [6, id: number, value: Payload];
  /** Caller to pool: this many more items of a stream have been consumed. */
  Credit: [7, Epoch, id: number, count: number];
  /** Caller to a durable actor: no call below `floor` will be retried, so its result can be forgotten. */
  Ack: [8, Epoch, CallerId, floor: number];
  /** Along an awaited call. `sent` is false while the call still waits in its caller's window. */
  Probe: [9, Epoch, id: number, sent: boolean, path: Hop[]];
  /** Anything but a call: see requests.ts. */
  Request: [10, key: number, id: number, name: string, body: unknown];
  Response: [11, key: number, id: number, result: unknown, refusal: Refusal | undefined];
  /** A probe along a wait for an activation to start or, with `ending`, also to end. */
  HookProbe: [12, Epoch, ending: boolean, path: Hop[]];
}

/** Roughly what a call or a reply takes on the wire, beside its payloads. */
export const FIELD_BYTES = 10;

/** Why a request failed. */
export interface Refusal {
  code: ActorErrorCode | 'NOT_LEADER' | 'CONFLICT' | 'REFUSED';
  message: string;
  actorId?: string | undefined;
}

/** Names a caller across the cluster. */
export function originOf(address: string, caller: CallerId): string {
  return `${address}/${caller}`;
}
