import { addAbortListener } from 'node:events';
import { ActorError } from '../../actor/errors.ts';
import type { CallOptions } from '../../actor/ref.ts';
import type { Timer } from '../../system/environment.ts';
import type { OutgoingCall, Parent } from './outgoing-call.ts';

/** One listener for each signal, however many calls share it. */
const watchers = new WeakMap<AbortSignal, { callbacks: Set<() => void>; listener: Disposable }>();

function watch(signal: AbortSignal, onAbort: () => void): () => void {
  let watcher = watchers.get(signal);
  if (!watcher) {
    const all = new Set<() => void>();
    watcher = { callbacks: all, listener: addAbortListener(signal, () => all.forEach((callback) => callback())) };
    watchers.set(signal, watcher);
  }
  const { callbacks, listener } = watcher;
  callbacks.add(onAbort);
  return () => {
    if (!callbacks.delete(onAbort) || callbacks.size > 0) return;
    // Node keeps a signal from `AbortSignal.any` or `timeout` alive for as long as it has a listener.
    listener[Symbol.dispose]();
    watchers.delete(signal);
  };
}

/** Fails a call now, and has its pool drop or abort it. */
export function giveUp(
  call: OutgoingCall,
  code: 'TIMEOUT' | 'CANCELLED' | 'CLOSED',
  why: string,
  cause?: unknown,
): void {
  const details = { actorId: call.route.actorId, ran: call.inFlight ? 'maybe' : 'no' } as const;
  const error = new ActorError(code, `${call.label} ${why}.`, cause === undefined ? details : { ...details, cause });
  call.route.sender.dispatcher.abandon(call, error);
}

/** Cancels the calls that a running method awaits, because that method has been cancelled. */
export function cancelChildren(parent: Parent, label: string): void {
  for (const child of parent.children ?? []) {
    if (child.awaited) giveUp(child, 'CANCELLED', `was cancelled with ${label}`);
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

  let timer: Timer | undefined;
  const unwatch = signal && watch(signal, cancel);
  (call.extras ??= {}).disarm = () => {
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
