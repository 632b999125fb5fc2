import { addAbortListener } from 'node:events';

const watchers = new WeakMap<AbortSignal, { callbacks: Set<() => void>; listener: Disposable }>();

/**
 * Calls back when a signal that has not aborted yet aborts, and returns the way to stop watching. A signal gets one
 * listener however many callbacks share it, since Node warns at eleven, and searches its list for each one.
 */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  let watcher = watchers.get(signal);
  if (!watcher) {
    const all = new Set<() => void>();
    watcher = { callbacks: all, listener: addAbortListener(signal, () => all.forEach((each) => each())) };
    watchers.set(signal, watcher);
  }
  const { callbacks, listener } = watcher;
  callbacks.add(callback);
  return () => {
    if (!callbacks.delete(callback) || callbacks.size > 0) return;
    // Node keeps a signal from `AbortSignal.any` or `timeout` alive for as long as it has a listener.
    listener[Symbol.dispose]();
    watchers.delete(signal);
  };
}
