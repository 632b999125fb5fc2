import type { ActorError } from '../../actor/errors.ts';
import type { CallOptions } from '../../actor/ref.ts';
import type { Chain, Linked } from '../../system/chain.ts';
import type { Environment } from '../../system/environment.ts';
import type { Epoch, Messages } from '../../wire/messages.ts';
import { totalSize, type DecodeContext, type Payload } from '../../wire/payload.ts';
import type { StoredCall } from '../../wire/records.ts';
import type { Target } from '../../wire/requests.ts';
import type { Nesting, ParentOf } from './nesting.ts';

export type Parent = ParentOf<OutgoingCall>;

/** `recalling`: the target takes no more calls, and has not yet answered all that it was sent. */
export type RouteState = 'unknown' | 'locating' | 'ready' | 'recalling';

/** The route that a call is on, as the call and the code that settles it see it. `Route` explains each member. */
export interface CallRoute {
  readonly env: Environment;
  readonly actorId: string;
  readonly state: RouteState;
  readonly target: Target | undefined;
  readonly values: DecodeContext;
  used: boolean;
  add(call: OutgoingCall): void;
  remove(call: OutgoingCall): void;
  abandon(call: OutgoingCall, error: ActorError): void;
  signal(message: (epoch: Epoch) => Messages[keyof Messages]): void;
  canRetry(call: OutgoingCall): boolean;
}

/** The route of a call that is in flight. */
export interface SendingRoute extends CallRoute {
  readonly calls: Chain<OutgoingCall>;
  requeue(call: OutgoingCall): void;
  unlocked(call: OutgoingCall): void;
  invalidate(): void;
  /** Only on a route whose actor can be durable. */
  markRetry?(call: OutgoingCall): void;
  /** Only on a route to a replica. */
  reportDepth?(depth: number): void;
}

/** Calls that take the lock are in lane 0. The others are in lane 1, since they must not wait behind those. */
export type Lane = 0 | 1;

/** The part of a call to a replica set. */
export class Balancing {
  /** Where it waits at the caller. */
  queue: Chain<OutgoingCall> | undefined;
  /** Whether it takes room in the window of its replica. */
  inWindow = false;
  sentAt = 0;

  constructor(
    readonly lane: Lane,
    /** How much room it takes there. */
    readonly weight: number,
  ) {}
}

/** The part of a call whose pool or link was lost while it was open. */
export class Recovery {
  /** Names the first attempt, which may have run, so that a durable actor can recognise the next. */
  retry: StoredCall['retry'];
  /** How often its own actor's crash has interrupted it. */
  crashes = 0;
  /** How often it has been repeated for the option `retries`. */
  repeats = 0;
  /** How often a link was lost after it had carried the call, though the pool lived. */
  brokenLinks = 0;
  /** When a link to a pool that lived was first lost under it. */
  unreachableSince: number | undefined;
}

/** A call, from when it is made until its pool has answered. */
export class OutgoingCall implements Linked<OutgoingCall> {
  /** Given when it joins its route, so that ids rise along a route. */
  id = 0;
  /** Those of its arguments and headers. */
  bytes = 0;
  previous: OutgoingCall | undefined;
  next: OutgoingCall | undefined;
  /** `windowed`: sent, and it may still wait for the lock. `sent`: it waits for no lock. */
  state: 'new' | 'queued' | 'windowed' | 'sent' | 'ended' = 'new';
  /** Both are cleared once the caller has its answer, which after a timeout is before the pool gives one. */
  resolve: ((result: unknown, reply?: Payload) => void) | undefined;
  reject: ((error: unknown) => void) | undefined;
  /** What the link gave for it, by which a dead link can say whether it arrived. */
  ticket = 0;
  /** When it was first sent to a durable actor, in epoch milliseconds. */
  sentAt = 0;
  /** The caller has given up on it. */
  abandoned = false;

  // Most calls need none of the parts below, so each is made only when its concern arises.
  options: CallOptions | undefined;
  /** For a call with options: stops its timer, and takes it off its signal. */
  disarm: (() => void) | undefined;
  /** For a stream: takes each item. */
  onItem: ((item: Payload) => void) | undefined;
  /** For a call to an actor whose address was not known: when it was made. */
  waitingSince: number | undefined;
  nesting: Nesting<OutgoingCall> | undefined;
  recovery: Recovery | undefined;
  balancing: Balancing | undefined;

  constructor(
    /** A call to a replica set changes its route as it waits, is sent, or comes back. */
    public route: CallRoute,
    readonly method: string,
    /** Bits of `Form`. */
    readonly form: number,
    readonly args: Payload[],
  ) {
    this.bytes = totalSize(args);
  }

  get inFlight(): boolean {
    return this.state === 'windowed' || this.state === 'sent';
  }

  /** The route of a call that is in flight. */
  get carrier(): SendingRoute {
    return this.route as SendingRoute;
  }

  /** Whether a running method waits for its result. */
  get awaited(): boolean {
    return this.nesting?.awaited === true;
  }

  /** When a running method made it, in epoch milliseconds; otherwise 0. */
  get madeAt(): number {
    return this.nesting?.madeAt ?? 0;
  }

  /** Counts one repeat of a call that a crash has cut, if its option `retries` allows another. */
  takeRepeat(): boolean {
    if (this.abandoned || (this.recovery?.repeats ?? 0) >= (this.options?.retries ?? 0)) return false;
    (this.recovery ??= new Recovery()).repeats++;
    return true;
  }

  get label(): string {
    return `${this.route.actorId}.${this.method}`;
  }
}
