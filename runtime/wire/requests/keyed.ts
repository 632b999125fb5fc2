// The requests about keyed actors, reminders and subscriptions. All are of protocol 2.
import type { ActorErrorCode } from '../../actor/errors.ts';
import type { Epoch } from '../messages.ts';
import type { Missing, PlacementRequest } from './actors.ts';

/** What the leader must know of a class to start its keyed actors. */
export interface KeyedTraits {
  durable: boolean;
  placement: Pick<PlacementRequest, 'label' | 'group' | 'gpu' | 'memory'>;
}

/** What the leader answers. */
export interface KeyedRequests {
  /** Sets the code of the type's keyed actors, unless it has been set. */
  useType(request: { type: string; code: string | undefined }): Missing | undefined;
  /** Fails unless every process can read the fields of wire/ledger.ts. `feature` names what needs them. */
  useLedger(request: { feature: string }): void;
  /** From a pool: these keyed activations may be put to sleep. */
  idle(request: { actors: [id: string, epoch: Epoch][] }): void;
}

/** How an activation leaves its subscribers. After `parked`, the next one goes on. An object says why events may be missing. */
export type HandOver = 'parked' | 'destroyed' | { code: ActorErrorCode; why: string };

/** Events of one subscription. `from` is the number of those that came before them. */
export interface Published {
  subscription: string;
  /** The activation that sends them. */
  epoch: Epoch;
  from: number;
  events: Uint8Array[];
  /** Set in an activation's last delivery. */
  end: HandOver | undefined;
}

/** How far a subscriber may fall behind: in the pool, and again in its own process. */
export const MAX_UNREAD = { events: 10_000, bytes: 32 * 2 ** 20 };

/** A subscription begins with a call of this name, whose one argument is its id. The result is `[address, epoch, uid]`. */
export const SUBSCRIBE = '_subscribe';

/** Between a subscriber's process and the pool of its actor. */
export interface SubscriptionRequests {
  /** To the subscriber. False if it has left. */
  published(request: Published): boolean;
  /** To the pool: whether it still serves the subscription. With `leave`, it stops that. */
  subscribed(request: { subscription: string; epoch: Epoch; leave: boolean }): boolean;
}
