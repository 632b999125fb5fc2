// Calls that let go of the lock before their end: `ctx.unlocked`, and streams between their steps.
import { queueMicrotask } from '../../system/microtask.ts';
import type { ActorError } from '../../actor/errors.ts';
import { detached } from '../../system/detached.ts';
import type { Environment } from '../../system/environment.ts';
import type { StateCommitter } from '../durability/state-committer.ts';
import { forgoRetry, suspensionOf } from './forgo-retry.ts';
import type { IncomingCall } from './incoming-call.ts';
import type { Mailbox } from './mailbox.ts';

/** What such a call needs of the execution that runs it. */
export interface CallControl {
  readonly env: Environment;
  readonly mailbox: Mailbox<IncomingCall>;
  readonly committer: StateCommitter | undefined;
  releaseLock(call: IncomingCall): void;
  abort(call: IncomingCall, reason: ActorError): void;
  interrupt(call: IncomingCall, error: ActorError): void;
}

/** Lets other calls run while this one is unfinished. */
export function suspend(control: CallControl, call: IncomingCall): void {
  forgoRetry(call, control.committer);
  control.releaseLock(call);
  detached(() => control.mailbox.pump());
}

/** Resolves once the call has the lock again. */
export function retake({ mailbox, committer }: CallControl, call: IncomingCall): Promise<void> {
  if (call.state !== 'running' || mailbox.holder === call) return Promise.resolve();
  const suspension = suspensionOf(call);
  suspension.retaking ??= new Promise<void>((resolve) => {
    const resume = (): void => {
      // A call that ends while it waits is resumed without the lock, perhaps in the middle of another call.
      if (mailbox.holder === call) committer?.enter(call);
      resolve();
    };
    detached(() => mailbox.resume(call, resume));
  }).finally(() => (suspension.retaking = undefined));
  return suspension.retaking;
}

/** `ctx.unlocked`. Outside a call that takes the lock, it only awaits. */
export async function unlocked<Value>(
  control: CallControl,
  call: IncomingCall | undefined,
  promise: PromiseLike<Value> | Value,
): Promise<Value> {
  if (call?.state !== 'running') return promise;
  const suspension = suspensionOf(call);
  const { locks } = call.method;
  const suspendIfWaiting = (): void => {
    if (call.state === 'running' && suspension.waits > 0) suspend(control, call);
  };
  suspension.waits++;
  // The method is still executing, so the lock is given up only once it has reached its await.
  if (locks) queueMicrotask(suspendIfWaiting);
  try {
    return await (call.stream ? call.stream.unlessAbandoned(promise) : promise);
  } finally {
    suspension.waits--;
    if (locks) await retake(control, call);
    // Where waits overlap, the code that follows this one gets the lock for its turn, and the others go on waiting.
    if (locks && suspension.waits > 0) control.env.nextTurn(suspendIfWaiting);
  }
}
