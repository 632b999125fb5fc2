// What every kind of route needs from its caller and from its process.
import type { ActorError } from '../../actor/errors.ts';
import type { Environment } from '../../system/environment.ts';
import type { Address } from '../../transport/link.ts';
import type { CallerId } from '../../wire/messages.ts';
import type { DecodeContext } from '../../wire/payload.ts';
import type { OutgoingCall } from '../calls/outgoing-call.ts';
import type { Destination } from './destination.ts';
import type { UseType } from './keyed-types.ts';

/** The caller, as its routes see it. */
export interface Sender {
  readonly id: CallerId;
  readonly values: DecodeContext;
  readonly options: { readonly actor?: { readonly id: string } };
  readonly useType: UseType;
  /** While true, nothing more is sent. */
  readonly frozen: boolean;
}

/** The process, as the keeper of all its callers' calls. */
export interface CallOwner {
  readonly env: Environment;
  readonly unavailableTimeoutMs: number;
  destination(address: Address): Destination;
  fail(call: OutgoingCall, error: ActorError): void;
  abandon(call: OutgoingCall, error: ActorError): void;
}
