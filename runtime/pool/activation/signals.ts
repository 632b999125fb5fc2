import { ActorError } from '../../actor/errors.ts';

/** `ctx.leaving` and `ctx.lifetime` of one actor object. An idle actor must be small, so each is made on first use. */
export class Signals {
  #leaving: AbortController | undefined;
  #lifetime: AbortController | undefined;
  #isLeaving = false;
  #isOver = false;

  constructor(private readonly actorId: string) {}

  get leaving(): AbortSignal {
    this.#leaving ??= new AbortController();
    if (this.#isLeaving) this.abortLeaving();
    return this.#leaving.signal;
  }

  get lifetime(): AbortSignal {
    this.#lifetime ??= new AbortController();
    if (this.#isOver) this.#lifetime.abort();
    return this.#lifetime.signal;
  }

  /** Whether the actor has asked for `lifetime`, and so may have closed something when that aborted. */
  get usesLifetime(): boolean {
    return this.#lifetime !== undefined;
  }

  abortLeaving(): void {
    this.#isLeaving = true;
    if (!this.#leaving || this.#leaving.signal.aborted) return;
    const { actorId } = this;
    const message = `Actor "${actorId}" is being moved, destroyed or stopped.`;
    this.#leaving.abort(new ActorError('MOVED', message, { actorId, ran: 'maybe' }));
  }

  abortAll(): void {
    this.abortLeaving();
    this.#isOver = true;
    this.#lifetime?.abort();
  }

  /** The same object serves again, and gets new signals. */
  renew(): void {
    this.#leaving = this.#lifetime = undefined;
    this.#isLeaving = this.#isOver = false;
  }
}
