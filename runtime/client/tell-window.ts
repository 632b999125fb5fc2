import { detached } from '../system/detached.ts';
import type { OutgoingCall } from './outgoing-call.ts';

const MAX_TELLS = 2048;
const MAX_BYTES = 32 * 2 ** 20;
const STALL_MS = 1000;
const ACCEPTED = Promise.resolve();

/** Backpressure for one caller's tells to one actor: a tell is accepted while few enough before it are open. */
export class TellWindow {
  readonly #blocked = new Map<OutgoingCall, { resolve(): void; reject(error: unknown): void }>();
  #tells = 0;
  #bytes = 0;
  /** How many windows' worth is let through, which grows while the receiver makes no progress. */
  #windows = 1;
  #stall: NodeJS.Timeout | undefined;

  /** An `impatient` caller is an actor, whose receiver may be waiting for it: a tell must never deadlock. */
  constructor(private readonly impatient: boolean) {}

  /** Resolves when the tell is accepted. */
  add(call: OutgoingCall): Promise<void> {
    call.resolve = () => this.#ended(call);
    call.reject = (error) => this.#ended(call, { error });
    if (this.#blocked.size === 0 && this.#hasRoom) {
      this.#count(call, 1);
      return ACCEPTED;
    }
    if (this.impatient) this.#stall ??= detached(() => setTimeout(() => this.#widen(), STALL_MS));
    return new Promise((resolve, reject) => this.#blocked.set(call, { resolve, reject }));
  }

  get #hasRoom(): boolean {
    return this.#tells < MAX_TELLS * this.#windows && this.#bytes < MAX_BYTES * this.#windows;
  }

  #count(call: OutgoingCall, sign: 1 | -1): void {
    this.#tells += sign;
    this.#bytes += sign * call.bytes;
  }

  #ended(call: OutgoingCall, failure?: { error: unknown }): void {
    const waiter = this.#blocked.get(call);
    this.#blocked.delete(call);
    if (!waiter) this.#count(call, -1);
    else if (failure) waiter.reject(failure.error);
    else waiter.resolve();
    if (this.#tells === 0) this.#windows = 1;
    this.#accept();
  }

  #widen(): void {
    this.#windows *= 2;
    this.#accept();
  }

  #accept(): void {
    for (const [call, waiter] of this.#blocked) {
      if (!this.#hasRoom) break;
      this.#blocked.delete(call);
      this.#count(call, 1);
      waiter.resolve();
    }
    if (this.#blocked.size > 0) this.#stall?.refresh();
    else {
      clearTimeout(this.#stall);
      this.#stall = undefined;
    }
  }
}
