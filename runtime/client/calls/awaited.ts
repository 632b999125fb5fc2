import type { Parent } from './outgoing-call.ts';

/**
 * The promise of a call that a method makes. `await` passes over the `then` of a native promise, but not over that
 * of a subclass, so this one learns whether anyone waits for its result.
 */
export class WatchedPromise<Value> extends Promise<Value> {
  watcher: { awaited?: boolean } | undefined;

  override then<Fulfilled = Value, Rejected = never>(
    onFulfilled?: ((value: Value) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    const derived = super.then(onFulfilled, onRejected) as WatchedPromise<Fulfilled | Rejected>;
    // `call.catch(…)` does not wait for the call, but `await call.catch(…)` does.
    if (!onFulfilled) derived.watcher = this.watcher;
    else if (this.watcher) this.watcher.awaited = true;
    return derived;
  }
}

/** A request to create or end an actor. A method that awaits one waits for that actor's hooks. */
export interface LifecycleRequest {
  request: 'createActor' | 'destroyActor' | 'restartActor';
  actorId: string;
  awaited?: boolean;
}

const lifecycleRequests = new WeakMap<Parent, Set<LifecycleRequest>>();

/** The errands that a running method awaits. */
export function lifecycleRequestsAwaitedBy(parent: Parent): LifecycleRequest[] {
  return [...(lifecycleRequests.get(parent) ?? [])].filter(({ awaited }) => awaited);
}

/** Gives `work`, which is an errand of `parent` until it settles. */
export function asLifecycleRequest<Value>(
  parent: Parent,
  lifecycleRequest: LifecycleRequest,
  work: Promise<Value>,
): Promise<Value> {
  const open = lifecycleRequests.get(parent) ?? new Set();
  lifecycleRequests.set(parent, open.add(lifecycleRequest));
  const done = work.finally(() => open.delete(lifecycleRequest));
  return Object.assign(new WatchedPromise<Value>((resolve) => resolve(done)), { watcher: lifecycleRequest });
}
