import { AsyncResource } from 'node:async_hooks';

const root = new AsyncResource('actorcluster');

/**
 * Runs `work` outside the caller's `AsyncLocalStorage` context. Sockets and timers that serve everyone are started
 * this way; otherwise they would keep the first caller's context alive and pass it on to whatever they deliver.
 */
export function detached<T>(work: () => T): T {
  return root.runInAsyncScope(work);
}
