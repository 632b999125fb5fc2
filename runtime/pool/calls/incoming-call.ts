import type { ActorError } from '../../actor/errors.ts';
import type { OutgoingCall, Parent } from '../../client/calls/outgoing-call.ts';
import type { Linked } from '../../system/chain.ts';
import type { Peer } from '../../transport/network.ts';
import { Form, originOf, type CallerId, type Retry } from '../../wire/messages.ts';
import type { Payload } from '../../wire/payload.ts';
import type { Method } from '../code/actor-type.ts';
import type { Activation } from '../activation/activation.ts';

/** What only some calls need. */
export interface IncomingExtras {
  retry?: Retry;
  controller?: AbortController;
  /** Why the call was cancelled. */
  aborted?: ActorError;
  /** Set while a call that has started waits for the lock again: what to do once it has it. */
  resume?: (() => void) | undefined;
  /** How many of its `unlocked` waits are open. */
  unlocked?: number;
  /** Whether it has ever let go of the lock before its end. */
  suspended?: boolean;
  retaking?: Promise<void> | undefined;
  /** For an automatic batch: the calls in it, and on each of those, the batch. */
  members?: IncomingCall[];
  batch?: IncomingCall;
  /** For a stream: whether it waits for its consumer, and the ways to wake it. */
  stream?: { idle: boolean; credit(count: number): void; wake(): void };
  reportedSlow?: boolean;
  /** For a durable actor: the call saw the stored state; a rollback took away changes that it made or saw. */
  sawStored?: boolean;
  rolledBack?: ActorError;
}

let arrivals = 0;
/** Calls come in runs from one caller, and a name that is made anew must also be hashed anew. */
let named = { address: '', caller: -1, origin: '' };

/** A call in its pool. A hook or an automatic batch is one too, with no peer. */
export class IncomingCall implements Linked<IncomingCall>, Parent {
  /** Its place among all the calls of the pool. */
  readonly order = ++arrivals;
  previous: IncomingCall | undefined;
  next: IncomingCall | undefined;
  /** `held`: kept back by the gate. `answered`: its caller has been told, though its code may still run. */
  state: 'new' | 'held' | 'queued' | 'running' | 'answered' = 'new';
  /** Times are those of `env.now()`. */
  arrivedAt = 0;
  startedAt = 0;
  id = 0;
  form: number = Form.Send;
  caller: CallerId = 0;
  children: Set<OutgoingCall> | undefined;
  extras: IncomingExtras | undefined;

  constructor(
    readonly activation: Activation,
    readonly method: Method,
    readonly peer: Peer | undefined,
    public args: Payload[],
  ) {}

  get origin(): string {
    const { caller } = this;
    const address = this.peer?.address ?? '';
    if (named.address !== address || named.caller !== caller)
      named = { address, caller, origin: originOf(address, caller) };
    return named.origin;
  }

  get label(): string {
    return `${this.activation.id}.${this.method.name}`;
  }

  /** Made only when a method asks for it. */
  get signal(): AbortSignal {
    const extras = (this.extras ??= {});
    extras.controller ??= new AbortController();
    if (extras.aborted) extras.controller.abort(extras.aborted);
    return extras.controller.signal;
  }

  isFrom(peer: Peer | undefined, caller: CallerId): boolean {
    return this.peer === peer && this.caller === caller;
  }
}
