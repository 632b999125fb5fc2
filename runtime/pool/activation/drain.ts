import { ActorError } from '../../actor/errors.ts';
import type { Environment } from '../../system/environment.ts';
import { inTime, type TimeLimit } from '../../system/time-limit.ts';
import { Deadline } from '../../system/waiting.ts';
import type { Execution } from '../calls/execution.ts';
import { SHUT } from '../calls/mailbox.ts';

const FIRST_PAUSE_MS = 50;

/**
 * Lets an instance's running calls end, and leaves its gate shut.
 *
 * A running call may depend on one that has yet to start: the `release` of a semaphore, a call that re-enters. So
 * the gate stays open while those calls run that were running at first. Under steady load others have started by
 * then, so it is shut for a while; if they do not end by themselves it opens for their sake, and so on, with
 * pauses that grow until one is long enough.
 *
 * With `finishQueued`, the calls that wait at first are run too. At the deadline, what still runs fails with `MOVED`.
 */
export async function drain(execution: Execution, deadline: TimeLimit, finishQueued: boolean): Promise<void> {
  const { mailbox, changes } = execution;
  const shut = (): void => void (mailbox.gate = SHUT);
  let awaited = [...execution.open, ...(finishQueued ? mailbox.waiting() : [])];
  for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs *= 2) {
    if (awaited.length > 0) {
      mailbox.gate = undefined;
      // After the wait would be too late to shut it: the next call would have started.
      await inTime(deadline, (ms) => execution.whenPast(awaited, ['held', 'queued', 'running'], ms, shut));
    }
    shut();
    if (await inTime(atMost(execution.env, pauseMs, deadline), (ms) => changes.until(() => execution.idle, ms))) return;
    if (deadline.leftMs === 0) return cutAll(execution);
    awaited = execution.open;
  }
}

function atMost(env: Environment, ms: number, limit: TimeLimit): TimeLimit {
  const own = new Deadline(env, ms);
  return {
    get leftMs() {
      return Math.min(own.leftMs, limit.leftMs);
    },
  };
}

function cutAll(execution: Execution): void {
  for (const call of execution.open) {
    const message = `${call.label} was still running at the drain deadline, and was aborted.`;
    execution.cut(call, new ActorError('MOVED', message, { actorId: call.activation.id, ran: 'maybe' }));
  }
}
