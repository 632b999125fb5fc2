import { ActorError } from '../../actor/errors.ts';
import type { CallOptions } from '../../actor/ref.ts';
import { onAbort } from '../../system/abort.ts';
import type { Timer } from '../../system/environment.ts';
import type { OutgoingCall, Parent } from './outgoing-call.ts';

/** Fails a call now, and has its pool drop or abort it. */
export function giveUp(
  call: OutgoingCall,
  code: 'TIMEOUT' | 'CANCELLED' | 'CLOSED',
  why: string,
  cause?: unknown,
): void {
  const details = { actorId: call.route.actorId, ran: call.inFlight ? 'maybe' : 'no' } as const;
  const error = new ActorError(code, `${call.label} ${why}.`, cause === undefined ? details : { ...details, cause });
  call.route.abandon(call, error);
}

/** A running call has been cancelled. So are the calls that it made and awaits, once no other call awaits them. */
export function cancelChildren(parent: Parent, label: string): void {
  for (const child of parent.children ?? []) {
    if (child.nesting?.cancelWaiter(parent)) giveUp(child, 'CANCELLED', `was cancelled with ${label}`);
  }
}

export function timeOut(call: OutgoingCall, timeoutMs: number): Timer {
  return call.route.env.after(timeoutMs, () => giveUp(call, 'TIMEOUT', `timed out after ${timeoutMs} ms`));
}

/** Puts a call on its route, now or after its delay, under its timeout and signal. */
export function sendWith(call: OutgoingCall, options: CallOptions, delayed: Set<OutgoingCall>): void {
  const { timeoutMs, signal, afterMs = 0 } = options;
  const cancel = (): void => giveUp(call, 'CANCELLED', 'was cancelled', signal?.reason);
  if (signal?.aborted) return cancel();

  call.options = options;
  let timer: Timer | undefined;
  const unwatch = signal && onAbort(signal, cancel);
  call.disarm = () => {
    timer?.close();
    unwatch?.();
    delayed.delete(call);
  };
  const send = (): void => {
    delayed.delete(call);
    if (timeoutMs !== undefined) timer = timeOut(call, timeoutMs);
    call.route.add(call);
  };
  if (afterMs === 0) return send();
  delayed.add(call);
  timer = call.route.env.after(afterMs, send);
}
