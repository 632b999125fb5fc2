import { AsyncLocalStorage } from 'node:async_hooks';

type Storage = AsyncLocalStorage<unknown>;

/**
 * Keeps a method's `AsyncLocalStorage.enterWith` from reaching other calls.
 *
 * That function changes the context that is executing, and a pool starts many calls in one context. A context for
 * each call would slow every call down. So `enterWith` is watched instead, and undone when the method returns or
 * first awaits. What the method has started by then keeps the store.
 */
export class EnteredStores {
  #watching = false;
  #entered: Set<Storage> | undefined;

  /** `own` is the runtime's storage, which needs no undoing. */
  constructor(own: object) {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called with a storage as `this`
    const { enterWith } = AsyncLocalStorage.prototype;
    const note = (storage: Storage): void => {
      if (this.#watching && storage !== own) (this.#entered ??= new Set()).add(storage);
    };
    AsyncLocalStorage.prototype.enterWith = function (this: Storage, store: unknown): void {
      note(this);
      enterWith.call(this, store);
    };
  }

  begin(): void {
    this.#watching = true;
  }

  end(): void {
    this.#watching = false;
    if (!this.#entered) return;
    for (const storage of this.#entered) if (storage.getStore() !== undefined) storage.enterWith(undefined);
    this.#entered = undefined;
  }
}
