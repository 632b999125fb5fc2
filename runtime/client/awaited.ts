import type { CallExtras } from './outgoing-call.ts';

/**
 * The promise of a call that a method makes. `await` passes over the `then` of a native promise, but not over that
 * of a subclass, so this one learns whether anyone waits for its result.
 */
export class WatchedPromise<Value> extends Promise<Value> {
  watcher: CallExtras | undefined;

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
