import type { Actor } from '../../actor/actor.ts';
import type { ActorError } from '../../actor/errors.ts';
import type { CallKind } from '../../actor/interceptors.ts';
import type { OutgoingCall, Parent } from '../../client/calls/outgoing-call.ts';
import type { Log } from '../../observe/logs/log.ts';
import type { CallSpan } from '../../observe/tracing.ts';
import type { Environment } from '../../system/environment.ts';
import type { Peer } from '../../transport/network.ts';
import { Form, type CallerId, type Epoch, type Headers, type Retry, type Status } from '../../wire/messages.ts';
import type { DecodeContext, Payload } from '../../wire/payload.ts';
import type { ActorType, Method } from '../code/actor-type.ts';
import type { Load } from './load.ts';
import type { CallState, MailboxItem } from './mailbox-item.ts';
import type { Usage } from './usage.ts';

/** An activation, as its calls see it. */
export interface CallTarget {
  readonly id: string;
  readonly epoch: Epoch;
  readonly actor: Actor;
  readonly type: ActorType;
  readonly values: DecodeContext;
  readonly usage: Usage;
  captureState(): Uint8Array;
  readonly pool: { readonly env: Environment; readonly log: Log; readonly load: Load };
}

/** How a call has ended. */
export interface Outcome {
  status: Status;
  values: Payload[];
}

/** The part of a post or a reminder. Nobody awaits its result, and the actor's ledger keeps it from running twice. */
export interface Errand {
  readonly kind: 'post' | 'reminder';
  /** Runs the method, if that is due. */
  readonly run: (call: IncomingCall) => Outcome | Promise<Outcome>;
}

/** The part of a call that has been aborted, or whose code has asked for its signal. */
export interface Cancellation {
  controller?: AbortController | undefined;
  reason?: ActorError;
}

/** The part of a call that lets go of the lock before its end. */
export interface Suspension {
  /** How many of its `unlocked` waits are open. */
  waits: number;
  /** Whether its caller has been told that it can no longer be retried. */
  announced: boolean;
  /** Resolves once it has the lock again. */
  retaking?: Promise<void> | undefined;
}

/** The part that an automatic batch shares with the calls in it. */
export interface Merger {
  readonly batch: IncomingCall;
  readonly members: IncomingCall[];
}

/** The part of a call that is a stream. */
export interface StreamControl {
  /** Whether the stream is between two steps, and waits for its reader. */
  readonly idle: boolean;
  /** The reader has taken this many more items. */
  credit(count: number): void;
  /** The call has been aborted. */
  abort(reason: ActorError): void;
  /** Settles as `promise` does, but rejects if the stream is aborted and `promise` then keeps it waiting. */
  unlessAbandoned<Value>(promise: PromiseLike<Value> | Value): Promise<Value>;
}

/** The part of a call to a durable actor. */
export interface Durability {
  /** Names the earlier attempt, which a crash has interrupted. */
  retry?: Retry;
  /** If the state was as captured when the call started: the ledger's `changes` then. */
  sawStored?: number | undefined;
  /** Set if a rollback has taken away changes that the call made or saw. */
  rolledBack?: ActorError;
}

/** A call in its pool. A hook or an automatic batch is one too, with no peer. */
export class IncomingCall implements MailboxItem<IncomingCall>, Parent {
  order = 0;
  previous: IncomingCall | undefined;
  next: IncomingCall | undefined;
  state: CallState = 'new';
  /** Times are those of `env.now()`. */
  arrivedAt = 0;
  startedAt = 0;
  id = 0;
  form: number = Form.Send;
  caller: CallerId = 0;
  children: Set<OutgoingCall> | undefined;
  // Most calls need none of these parts, so each is made on first use.
  cancellation: Cancellation | undefined;
  suspension: Suspension | undefined;
  merger: Merger | undefined;
  stream: StreamControl | undefined;
  durability: Durability | undefined;
  errand: Errand | undefined;
  headers: Headers | undefined;
  span: CallSpan | undefined;

  constructor(
    readonly activation: CallTarget,
    readonly method: Method,
    readonly peer: Pick<Peer, 'address' | 'send'> | undefined,
    public args: Payload[],
  ) {}

  get label(): string {
    return `${this.activation.id}.${this.method.name}`;
  }

  get kind(): CallKind {
    if (this.errand) return this.errand.kind;
    if (this.form & Form.Stream) return 'stream';
    return this.form & Form.Tell ? 'tell' : 'call';
  }

  /** Why the call was aborted, if it was. */
  get aborted(): ActorError | undefined {
    return this.cancellation?.reason;
  }

  get signal(): AbortSignal {
    const cancellation = (this.cancellation ??= {});
    cancellation.controller ??= new AbortController();
    if (cancellation.reason) cancellation.controller.abort(cancellation.reason);
    return cancellation.controller.signal;
  }

  /** Whether it cannot be in the middle of a change of the state. */
  get changesNothing(): boolean {
    return this.method.readOnly || this.stream?.idle === true;
  }

  get isHook(): boolean {
    return !this.peer && !this.merger;
  }

  /** The call that runs the code for this one: its automatic batch, or itself. */
  get runner(): IncomingCall {
    return this.merger?.batch ?? this;
  }

  /** The calls that get an answer when this one ends: those of an automatic batch, or itself. */
  get members(): IncomingCall[] {
    return this.merger?.batch === this ? this.merger.members : [this];
  }

  get mergeable(): boolean {
    return (
      this.method.autoBatch !== undefined &&
      this.state === 'queued' &&
      !(this.form & (Form.Batch | Form.Stream)) &&
      !this.errand
    );
  }

  sharesCallerWith({ peer, caller }: Pick<IncomingCall, 'peer' | 'caller'>): boolean {
    return this.peer === peer && this.caller === caller;
  }

  /** A timer or socket that the method opened keeps the call alive, and must not reach the actor through it. */
  dropUserCode(): void {
    if (this.cancellation) this.cancellation.controller = undefined;
    this.stream = undefined;
  }
}
