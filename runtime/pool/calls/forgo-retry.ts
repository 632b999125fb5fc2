import { ActorError } from '../../actor/errors.ts';
import { MessageKind, type Messages } from '../../wire/messages.ts';
import type { IncomingCall, Suspension } from './incoming-call.ts';

export function suspensionOf(call: IncomingCall): Suspension {
  return (call.suspension ??= { waits: 0, announced: false });
}

/** From here on a durable actor may store a part of this call's changes, so the call can never be retried. */
export function forgoRetry(
  call: IncomingCall,
  committer: { markInterrupted(call: IncomingCall, error: ActorError): void } | undefined,
): void {
  const { id } = call.activation;
  const suspension = suspensionOf(call);
  if (suspension.announced) return;
  suspension.announced = true;
  for (const each of call.members) {
    const message = `The process of actor "${id}" ended under ${call.label}, which did not hold the lock throughout.`;
    committer?.markInterrupted(each, new ActorError('ACTOR_DIED', message, { actorId: id, ran: 'maybe' }));
    each.peer?.send([MessageKind.Unlocked, each.id] satisfies Messages['Unlocked']);
  }
}
