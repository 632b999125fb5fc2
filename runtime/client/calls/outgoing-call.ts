import type { Linked } from '../../system/chain.ts';
import { totalSize, type Payload } from '../../wire/payload.ts';
import type { Route } from '../routing/route.ts';

/** A running method, as the calls that it makes see it. */
export interface Parent {
  /** The calls that it has made and that are still open. */
  children: Set<OutgoingCall> | undefined;
}

/** What only some calls need. */
export interface CallExtras {
  /** Stops the call's timer and takes it off its signal. */
  disarm?: () => void;
  /** Takes the items of a stream. */
  onItem?: (item: Payload) => void;
  parent?: Parent;
  /** Whether the parent has attached a handler for the result. */
  awaited?: boolean;
  /** When the parent made the call, in epoch milliseconds. */
  madeAt?: number;
  /** When it was made, if its actor could not be reached then. */
  waitingSince?: number;
  /** Set once a crash has cut the call, so that a durable actor can recognise it. */
  retry?: [origin: string, id: number, sentAt: number];
  /** How often its own actor's crash has cut it. */
  cuts?: number;
}

/** A call, from when it is made until its pool has answered. */
export class OutgoingCall implements Linked<OutgoingCall> {
  /** Given when it joins its route, so that ids rise along a route. */
  id = 0;
  readonly bytes: number = 0;
  previous: OutgoingCall | undefined;
  next: OutgoingCall | undefined;
  /** `windowed`: sent, and it may still wait for the lock. `sent`: it waits for no lock. */
  state: 'new' | 'queued' | 'windowed' | 'sent' | 'ended' = 'new';
  /** Both are cleared once the caller has its answer, which after a timeout is before the pool gives one. */
  resolve: ((result: unknown) => void) | undefined;
  reject: ((error: unknown) => void) | undefined;
  /** What the link gave for it, by which a dead link can say whether it arrived. */
  ticket = 0;
  /** When it was first sent to a durable actor, in epoch milliseconds. */
  sentAt = 0;
  /** The caller has given up on it. */
  abandoned = false;
  extras: CallExtras | undefined;

  constructor(
    readonly route: Route,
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

  /** Whether a running method waits for its result. */
  get awaited(): boolean {
    return this.extras?.awaited === true;
  }

  /** When a running method made it, in epoch milliseconds; otherwise 0. */
  get madeAt(): number {
    return this.extras?.madeAt ?? 0;
  }

  get label(): string {
    return `${this.route.actorId}.${this.method}`;
  }
}
