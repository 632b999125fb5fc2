import { Chain, type Linked } from '../../system/chain.ts';
import type { Environment, Timer } from '../../system/environment.ts';
import type { OutgoingCall } from './outgoing-call.ts';

const MAX_TELLS = 2048;
const MAX_BYTES = 32 * 2 ** 20;
const STALL_MS = 1000;
const ACCEPTED = Promise.resolve();

interface Blocked extends Linked<Blocked> {
  call: OutgoingCall;
  resolve(): void;
}

/** Backpressure for one caller's tells to one actor: a tell is accepted while few enough before it are open. */
export class TellWindow {
  // Not a Map: finding the first entry of one that is emptied from the front takes time in proportion to its size.
  readonly #blocked = new Chain<Blocked>();
  #tells = 0;
  #bytes = 0;
  /** How many windows' worth is let through, which grows while the receiver makes no progress. */
  #windows = 1;
  #stall: Timer | undefined;

  /** The window of an actor `widens` when it stalls: the receiver may be waiting for it, and a tell must never deadlock. */
  constructor(
    private readonly env: Environment,
    private readonly widens: boolean,
  ) {}

  /** Resolves when the tell is accepted. */
  add(call: OutgoingCall): Promise<void> {
    if (!this.#blocked.first && this.#hasRoom) {
      this.#accept(call);
      return ACCEPTED;
    }
    if (this.widens) this.#stall ??= this.env.after(STALL_MS, () => this.#widen());
    return new Promise((resolve, reject) => {
      const blocked: Blocked = { call, resolve, previous: undefined, next: undefined };
      this.#blocked.push(blocked);
      call.resolve = () => this.#unblock(blocked, resolve);
      call.reject = (error) => this.#unblock(blocked, reject.bind(undefined, error));
    });
  }

  get #hasRoom(): boolean {
    return this.#tells < MAX_TELLS * this.#windows && this.#bytes < MAX_BYTES * this.#windows;
  }

  #accept(call: OutgoingCall): void {
    this.#tells++;
    this.#bytes += call.bytes;
    call.resolve = call.reject = () => {
      this.#bytes -= call.bytes;
      if (--this.#tells === 0) this.#windows = 1;
      this.#proceed();
    };
  }

  /** The tell has ended before its turn came. */
  #unblock(blocked: Blocked, settle: () => void): void {
    this.#blocked.remove(blocked);
    settle();
    this.#proceed();
  }

  #widen(): void {
    this.#windows *= 2;
    this.#proceed();
  }

  #proceed(): void {
    for (let blocked; (blocked = this.#blocked.first) && this.#hasRoom;) {
      this.#blocked.remove(blocked);
      this.#accept(blocked.call);
      blocked.resolve();
    }
    if (this.#blocked.first) this.#stall?.refresh();
    else {
      this.#stall?.close();
      this.#stall = undefined;
    }
  }
}
