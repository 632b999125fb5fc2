import type { ActivationLoad } from '../../wire/requests/pool.ts';

/** How much work one activation does. Its times come from clock readings that a call needs anyway. */
export class Usage {
  /** The calls that it has taken and not answered. */
  pending = 0;
  calls = 0;
  /** The time that its code has kept the event loop. */
  busyMs = 0;
  #activeMs = 0;
  /** Set while it has a call that waits for something. */
  #openSince: number | undefined;

  /** Whether there is anything to report. */
  get changed(): boolean {
    return this.calls > 0 || this.pending > 0 || this.busyMs > 0 || this.#activeMs > 0;
  }

  /** A call has returned at once, after `ms`. */
  ran(ms: number): void {
    this.busyMs += ms;
    if (this.#openSince === undefined) this.#activeMs += ms;
  }

  opened(at: number): void {
    this.#openSince = at;
  }

  closed(at: number): void {
    this.#activeMs += at - (this.#openSince ?? at);
    this.#openSince = undefined;
  }

  /** The work since the last time. */
  take(now: number): Omit<ActivationLoad, 'epoch' | 'movable'> {
    if (this.#openSince !== undefined) {
      this.closed(now);
      this.opened(now);
    }
    const load = { calls: this.calls, pending: this.pending, busyMs: this.busyMs, activeMs: this.#activeMs };
    this.calls = this.busyMs = this.#activeMs = 0;
    return load;
  }
}
