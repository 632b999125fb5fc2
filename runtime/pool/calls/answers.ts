import { FIELD_BYTES, Form, MessageKind, Status, type Messages } from '../../wire/messages.ts';
import { decodeValue, releasePayloads, totalSize, type Payload } from '../../wire/payload.ts';
import type { IncomingCall, Outcome } from './incoming-call.ts';
import { endSpan } from './spans.ts';

const NOTHING: Payload[] = [];

function close(call: IncomingCall): void {
  call.state = 'answered';
  call.activation.usage.pending--;
  call.activation.pool.load.remove(call.args);
  releasePayloads(call.args);
  // A timer that the method started keeps the call alive, and must not keep its arguments alive too.
  call.args = NOTHING;
}

function reply(call: IncomingCall, status: Status, values: Payload[]): Messages['Reply'] {
  if (call.form & Form.Balanced) return [MessageKind.Reply, call.id, status, values, call.activation.usage.pending - 1];
  return [MessageKind.Reply, call.id, status, values];
}

/** Sends a call's reply. A tell's caller learns only that it has ended; its failure is logged here. A post that threw has still been received. */
export function answer(call: IncomingCall, outcome: Outcome): void {
  if (!call.peer) return;
  if (call.span) endSpan(call, outcome);
  const { status, values } = outcome;
  if (call.form & Form.Tell) {
    const { activation, method } = call;
    if (status !== Status.Returned && !call.aborted) {
      const err = decodeValue(values[0] as Payload, activation.values);
      activation.pool.log.error({ actor: activation.id, method: method.name, err }, `The tell ${call.label} failed`);
    }
    call.peer.send(reply(call, Status.Returned, NOTHING), FIELD_BYTES);
  } else if (call.errand && status !== Status.Failed)
    call.peer.send(reply(call, Status.Returned, NOTHING), FIELD_BYTES);
  else call.peer.send(reply(call, status, values), FIELD_BYTES + totalSize(values));
  releasePayloads(values);
  close(call);
}

/** A lock-free call has begun to wait. A caller that balances its calls may then send this replica another. */
export function announceWaiting(call: IncomingCall): void {
  if (!call.merger && !(call.form & Form.Balanced)) return;
  for (const { form, peer, id } of call.members)
    if (form & Form.Balanced) peer?.send([MessageKind.Unlocked, id] satisfies Messages['Unlocked'], FIELD_BYTES);
}

/** Tells the caller that the call did not run here or, if it was `interrupted`, that only the store knows whether it counts. */
export function nack(call: IncomingCall, interrupted = false): void {
  if (!call.peer) return;
  call.span?.end({ error: new Error('The instance ended before the call was stored.') });
  call.peer.send([MessageKind.Nack, call.id, interrupted] satisfies Messages['Nack']);
  close(call);
}
