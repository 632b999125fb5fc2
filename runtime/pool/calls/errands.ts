// Posts and reminders, as calls.
import { Status } from '../../wire/messages.ts';
import type { IncomingCall, Outcome } from './incoming-call.ts';
import { invoke, threw } from './invoke.ts';

/** The outcome of an errand whose method need not run. */
export const DONE: Outcome = { status: Status.Returned, values: [] };

/** Runs the errand's method. `onThrow` runs while the call still has the lock. */
export function runErrand(
  call: IncomingCall,
  onThrow: (thrown: unknown) => void,
  work: typeof invoke = invoke,
): Outcome | Promise<Outcome> {
  const fail = (thrown: unknown): Outcome => {
    if (call.state === 'running') onThrow(thrown);
    return threw(call, thrown);
  };
  try {
    const outcome = work(call);
    return outcome instanceof Promise ? outcome.catch(fail) : outcome;
  } catch (thrown) {
    return fail(thrown);
  }
}
