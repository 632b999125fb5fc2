// For tests: fails a `readOnly` call that changes the state.
import { ActorError } from '../../actor/errors.ts';
import type { IncomingCall, Outcome } from './incoming-call.ts';
import { Failure, invoke } from './invoke.ts';

function stateOf({ activation }: IncomingCall): Uint8Array | undefined {
  try {
    return activation.captureState();
  } catch {
    return undefined;
  }
}

export function invokeReadOnly(call: IncomingCall): Outcome | Promise<Outcome> {
  const before = stateOf(call);
  const check = (outcome: Outcome): Outcome => {
    if (!before || Buffer.compare(before, stateOf(call) ?? new Uint8Array()) === 0) return outcome;
    const message = `${call.method.label} is marked readOnly, but it changed the state. A crash would undo that change.`;
    throw new Failure(new ActorError('INVALID_OPTION', message, { actorId: call.activation.id, ran: 'yes' }));
  };
  const outcome = invoke(call);
  if (!(outcome instanceof Promise)) return check(outcome);
  // Without the lock, another call may have made the change.
  return outcome.then((result) => (call.method.locks && !call.suspension ? check(result) : result));
}
