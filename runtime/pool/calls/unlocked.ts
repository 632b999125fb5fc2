import { ActorError } from '../../actor/errors.ts';
import { detached } from '../../system/detached.ts';
import { MessageKind, type Messages } from '../../wire/messages.ts';
import type { IncomingCall } from './incoming-call.ts';

/** From here on a durable actor may store a part of this call's changes, so the call can never be retried. */
export function forgoRetry(call: IncomingCall): void {
  const { committer, id } = call.activation;
  const extras = (call.extras ??= {});
  if (extras.suspended) return;
  extras.suspended = true;
  for (const each of extras.members ?? [call]) {
    const message = `The process of actor "${id}" ended under ${call.label}, which did not hold the lock throughout.`;
    committer?.markCut(each, new ActorError('ACTOR_DIED', message, { actorId: id, ran: 'maybe' }));
    each.peer?.send([MessageKind.Unlocked, each.id] satisfies Messages['Unlocked']);
  }
}

/** Lets other calls run while this one is unfinished. */
export function suspend(call: IncomingCall): void {
  const { execution } = call.activation;
  forgoRetry(call);
  execution.letGo(call);
  detached(() => execution.mailbox.pump());
}

/** Resolves once the call has the lock again. */
export function retake(call: IncomingCall): Promise<void> {
  const { execution, committer } = call.activation;
  const extras = (call.extras ??= {});
  if (call.state !== 'running' || execution.mailbox.holder === call) return Promise.resolve();
  extras.retaking ??= new Promise<void>((resolve) => {
    const resume = (): void => {
      // A call that ends while it waits is resumed without the lock, perhaps in the middle of another call.
      if (execution.mailbox.holder === call) committer?.enter(call);
      resolve();
    };
    detached(() => execution.mailbox.resume(call, resume));
  }).finally(() => (extras.retaking = undefined));
  return extras.retaking;
}

/** `ctx.unlocked`. Outside a call that takes the lock, it only awaits. */
export async function unlocked<Value>(
  call: IncomingCall | undefined,
  promise: PromiseLike<Value> | Value,
): Promise<Value> {
  if (call?.state !== 'running') return promise;
  const extras = (call.extras ??= {});
  const { locks } = call.method;
  extras.unlocked = (extras.unlocked ?? 0) + 1;
  // The method is still executing, so the lock is given up only once it has reached its await.
  if (locks) queueMicrotask(() => suspendIfWaiting(call));
  try {
    return await promise;
  } finally {
    extras.unlocked--;
    if (locks) await retake(call);
    // Where waits overlap, the code that follows this one gets the lock for its turn, and the others go on waiting.
    if (locks && extras.unlocked > 0) call.activation.host.env.nextTurn(() => suspendIfWaiting(call));
  }
}

function suspendIfWaiting(call: IncomingCall): void {
  if (call.state === 'running' && call.extras?.unlocked) suspend(call);
}
