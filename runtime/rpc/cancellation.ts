/** An `AbortController` and its signal in one, for a single listener. On Node 20 those cost a fifth of a request's time. */
export class Cancellation {
  aborted = false;
  reason: unknown;
  #listener: (() => void) | undefined;

  abort(reason: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    this.#listener?.();
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  /** Sets the listener, and returns the way to remove it. */
  listen(listener: () => void): () => void {
    this.#listener = listener;
    return () => (this.#listener = undefined);
  }
}
