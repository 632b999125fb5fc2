import { ActorError } from '../../actor/errors.ts';
import type { Environment } from '../../system/environment.ts';
import { inTime, type TimeLimit } from '../../system/time-limit.ts';
import { Deadline } from '../../system/waiting.ts';
import type { Execution } from '../calls/execution.ts';
import type { Activation } from './activation.ts';

const FIRST_PAUSE_MS = 50;

/**
 * Lets an activation's running calls end, and leaves it `paused`.
 *
 * A running call may depend on one that has yet to start: the `release` of a semaphore, a call that re-enters. So
 * the gate stays open while those calls run that were running at first. Under steady load others have started by
 * then, so it is shut for a while; if they do not end by themselves it opens for their sake, and so on, with
 * pauses that grow until one is long enough.
 *
 * With `finishQueued`, the calls that wait at first are run too. Returns false if calls still run at the deadline.
 */
export async function letCallsEnd(
  activation: Activation,
  deadline: TimeLimit,
  finishQueued: boolean,
): Promise<boolean> {
  const { execution } = activation;
  const { mailbox, changes } = execution;
  const shut = (): void => activation.enter('paused');
  let awaited = [...execution.open, ...(finishQueued ? mailbox.waiting() : [])];
  for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs *= 2) {
    if (awaited.length > 0) {
      activation.enter('draining');
      // The gate shuts in the instant in which the last awaited call ends. A tick later, the next call has started.
      await inTime(deadline, (ms) => execution.whenPast(awaited, ['held', 'queued', 'running'], ms, shut));
    }
    shut();
    if (await inTime(atMost(execution.env, pauseMs, deadline), (ms) => changes.until(() => execution.idle, ms)))
      return true;
    if (deadline.leftMs === 0) return false;
    awaited = execution.open;
  }
}

/** Like `letCallsEnd`, but what still runs at the deadline fails with `MOVED`. */
export async function drain(activation: Activation, deadline: TimeLimit, finishQueued: boolean): Promise<void> {
  if (!(await letCallsEnd(activation, deadline, finishQueued))) interruptAll(activation.execution);
}

export function atMost(env: Environment, ms: number, limit: TimeLimit): TimeLimit {
  const own = new Deadline(env, ms);
  return {
    get leftMs() {
      return Math.min(own.leftMs, limit.leftMs);
    },
  };
}

function interruptAll(execution: Execution): void {
  for (const call of execution.open) {
    const message = `${call.label} was still running at the drain deadline, and was aborted.`;
    execution.interrupt(call, new ActorError('MOVED', message, { actorId: call.activation.id, ran: 'maybe' }));
  }
}
