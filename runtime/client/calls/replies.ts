// Turns what a pool has answered into the result or the error of a call's promise.
import { ActorError, messageOf } from '../../actor/errors.ts';
import { Form, Status } from '../../wire/messages.ts';
import { decodeValue, type Payload } from '../../wire/payload.ts';
import type { OutgoingCall } from './outgoing-call.ts';

/** Corrects `ran: 'no'` for a call that is being retried: its first attempt may have run. */
export function allowingForRetry(call: OutgoingCall, error: ActorError): ActorError {
  if (!(call.recovery?.retry ?? call.recovery?.repeats) || error.ran !== 'no') return error;
  return new ActorError(error.code, error.message, { actorId: call.route.actorId, ran: 'maybe' });
}

export function unreadable(call: OutgoingCall, what: string, cause: unknown): ActorError {
  const details = { actorId: call.route.actorId, ran: 'yes', cause } as const;
  return new ActorError('NOT_SERIALIZABLE', `${what} of ${call.label} could not be read. ${messageOf(cause)}`, details);
}

function rejectWith(call: OutgoingCall, status: Status, thrown: unknown): void {
  // An error of a nested call says whether that call ran. For this caller, the method that let it escape did.
  if (status === Status.Threw && thrown instanceof ActorError) Object.assign(thrown, { ran: 'yes' });
  call.reject?.(status === Status.Failed ? allowingForRetry(call, thrown as ActorError) : thrown);
}

export function settleWithReply(call: OutgoingCall, status: Status, values: Payload[]): void {
  if (!call.resolve) return;
  try {
    const context = call.route.values;
    if (status !== Status.Returned) rejectWith(call, status, decodeValue(values[0] as Payload, context));
    else if (call.form === Form.Send) call.resolve(decodeValue(values[0] as Payload, context), values[0]);
    else call.resolve(values.map((value) => decodeValue(value, context)));
  } catch (cause) {
    call.reject?.(unreadable(call, 'The reply', cause));
  }
}
