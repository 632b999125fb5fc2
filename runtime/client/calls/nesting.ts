import type { LifecycleParent, Watcher } from './awaited.ts';

/** A call that an actor is running, as the calls that it makes see it. */
export interface ParentOf<Call> extends LifecycleParent {
  /** The open calls that it has made, and those of other parents that it awaits. */
  children: Set<Call> | undefined;
}

/** The part of a call that an actor's method made: which running calls wait for its result. */
export class Nesting<Call> implements Watcher {
  /** Whether the parent waits for the result. */
  awaitedByParent = false;
  /** Set where a cancelled parent must not take the call with it. */
  detached = false;
  #parentCancelled = false;
  /** The other calls of the actor that await the same promise, and have not been cancelled. */
  #sharers: Set<ParentOf<Call>> | undefined;
  /** Cleared at its end, since a promise that the program keeps would keep the call's arguments too. */
  #call: Call | undefined;

  /** `madeAt` is in epoch milliseconds. */
  constructor(
    call: Call,
    private readonly parent: ParentOf<Call>,
    readonly madeAt: number,
    private readonly actor: { parent(): ParentOf<Call> | undefined; awaits(call: Call): void },
  ) {
    this.#call = call;
    (parent.children ??= new Set()).add(call);
    actor.awaits(call);
  }

  get awaited(): boolean {
    return this.awaitedByParent || Boolean(this.#sharers?.size);
  }

  /**
   * Notes that a running call has been cancelled, and says whether the nested call must be cancelled too: its parent
   * awaited it and was cancelled, and no other running call still needs the result.
   */
  cancelWaiter(waiter: ParentOf<Call>): boolean {
    if (waiter === this.parent) this.#parentCancelled = true;
    else if (this.#sharers?.delete(waiter)) waiter.children?.delete(this.#call as Call);
    if (this.detached || !this.awaitedByParent || !this.#parentCancelled) return false;
    return ![...(this.#sharers ?? [])].some((sharer) => sharer.state === 'running');
  }

  onAwait(): void {
    const call = this.#call;
    if (!call) return;
    const waiter = this.actor.parent();
    if (waiter === this.parent) this.awaitedByParent = true;
    // Code outside any call, such as a timer's, is never cancelled, so it needs the result to the end.
    else if (!waiter) this.detached = true;
    else {
      (this.#sharers ??= new Set()).add(waiter);
      (waiter.children ??= new Set()).add(call);
      this.actor.awaits(call);
    }
  }

  /** Nobody waits for the call any more. */
  release(): void {
    const call = this.#call;
    if (!call) return;
    this.#call = undefined;
    this.parent.children?.delete(call);
    if (this.#sharers) for (const sharer of this.#sharers) sharer.children?.delete(call);
    this.#sharers = undefined;
  }
}
