// A move that only evens out load. It may fail no call and lose no state, so it first waits for a pause between calls.
import { Deadline } from '../../system/waiting.ts';
import { Form } from '../../wire/messages.ts';
import type { Activation } from './activation.ts';
import { letCallsEnd } from './drain.ts';

/** What a move would break, whichever calls are running. */
function lastingObstacle({ hasState, openCalls, groups }: Activation): string | undefined {
  if (groups?.size) return 'it is a member of a collective group';
  if (!hasState) return 'it has no "state" field';
  return openCalls.some((call) => call.stream) ? 'it has an open stream' : undefined;
}

export function isMovable(activation: Activation): boolean {
  return lastingObstacle(activation) === undefined;
}

/** Tells go along with a move. A reply or a stream's item would find nobody, and a delayed call is dropped. */
function awaitsOwnCalls(activation: Activation): boolean {
  if (!activation.hasCalled) return false;
  const { caller } = activation;
  return (
    caller.hasDelayedCalls ||
    Boolean(caller.subscriptions?.size) ||
    caller.openCalls().some((call) => !(call.form & Form.Tell))
  );
}

async function pause(activation: Activation, callsMs: number): Promise<string | undefined> {
  const deadline = new Deadline(activation.pool.env, callsMs);
  const limit = {
    get leftMs() {
      return activation.departure || !isMovable(activation) ? 0 : deadline.leftMs;
    },
  };
  const paused = await letCallsEnd(activation, limit, false);
  const obstacle = lastingObstacle(activation);
  if (obstacle) return obstacle;
  if (!paused) return `its running calls did not end within ${callsMs} ms`;
  return awaitsOwnCalls(activation) ? 'it waits for calls that it has made' : undefined;
}

/** Like `pauseForMove`, but a keyed actor sleeps only if it has had no call since it was found idle. */
export function pauseForSleep(activation: Activation): string | undefined {
  if (activation.departure || !activation.pool.idleActors.takeOffer(activation)) return 'it is in use';
  activation.enter('paused');
  return undefined;
}

/** Leaves the activation `paused` with no call running, or else serving, and then says what is in the way. */
export async function pauseForMove(activation: Activation, callsMs: number): Promise<string | undefined> {
  if (activation.departure || activation.phase !== 'serving') return 'it is not serving';
  const obstacle = lastingObstacle(activation) ?? (await pause(activation, callsMs));
  if (obstacle) activation.enter('serving');
  return obstacle;
}
