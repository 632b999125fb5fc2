/** Learns that code has begun to wait for a promise. It is called in the async context of that code. */
export interface Watcher {
  onAwait(): void;
}

/**
 * The promise of a call that a method makes. `await` passes over the `then` of a native promise, but not over that
 * of a subclass, so this one learns whether anyone waits for its result.
 */
export class WatchedPromise<Value> extends Promise<Value> {
  watcher: Watcher | undefined;

  override then<Fulfilled = Value, Rejected = never>(
    onFulfilled?: ((value: Value) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    const derived = super.then(onFulfilled, onRejected) as WatchedPromise<Fulfilled | Rejected>;
    // Whoever waits for the derived promise waits for the call too.
    derived.watcher = this.watcher;
    // `call.catch(…)` does not wait for the call, but `await call.catch(…)` does.
    if (onFulfilled) this.watcher?.onAwait();
    return derived;
  }
}

/** A request to create or end an actor. A method that awaits one waits for that actor's hooks. */
export interface LifecycleRequest {
  request: 'createActor' | 'destroyActor' | 'restartActor';
  actorId: string;
  awaited?: boolean;
}

/** A running call, as the maker of lifecycle requests. */
export interface LifecycleParent {
  /** `'running'` until its method has ended. */
  readonly state: string;
  /** Its open requests. Most calls make none, and never get this field. */
  lifecycleRequests?: Set<LifecycleRequest>;
}

/** The lifecycle requests that a running method awaits. */
export function lifecycleRequestsAwaitedBy(parent: LifecycleParent): LifecycleRequest[] {
  return [...(parent.lifecycleRequests ?? [])].filter(({ awaited }) => awaited);
}

/** Gives the promise of `work`, and counts it among the requests of the running call `parent` until it settles. */
export function asLifecycleRequest<Value>(
  parent: LifecycleParent,
  lifecycleRequest: LifecycleRequest,
  work: Promise<Value>,
): Promise<Value> {
  const open = (parent.lifecycleRequests ??= new Set()).add(lifecycleRequest);
  const done = work.finally(() => open.delete(lifecycleRequest));
  const watcher: Watcher = { onAwait: () => void (lifecycleRequest.awaited = true) };
  return Object.assign(new WatchedPromise<Value>((resolve) => resolve(done)), { watcher });
}

/**
 * Stands between the promise that a method gets and the calls behind it. Those calls count as awaited only once the
 * method awaits its promise, whatever an interceptor or a span does with them.
 */
export class AwaitRelay implements Watcher {
  readonly #watchers: Watcher[] = [];
  #awaited = false;

  onAwait(): void {
    this.#awaited = true;
    for (const watcher of this.#watchers) watcher.onAwait();
  }

  /** A promise of the call that `start` makes, which anyone may wait for without that being noted. */
  follow(start: () => Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const call: Promise<unknown> & { watcher?: Watcher } = start();
      if (call.watcher) this.#watchers.push(call.watcher);
      if (this.#awaited) call.watcher?.onAwait();
      void Promise.prototype.then.call(call, resolve, reject);
    });
  }

  /** The promise to give to the method. */
  watch<Value>(outcome: Promise<Value>): Promise<Value> {
    return Object.assign(new WatchedPromise<Value>((resolve) => resolve(outcome)), { watcher: this });
  }
}
