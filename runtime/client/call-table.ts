import type { OutgoingCall } from './outgoing-call.ts';

const SLOTS = 4096;

/**
 * The calls in flight, by id. A Map alone would do, but the tables that it outgrows keep pointing at their calls,
 * and copying those dead calls took the garbage collector a third of a pipelined caller's time.
 */
export class CallTable {
  readonly #slots = new Array<OutgoingCall | undefined>(SLOTS).fill(undefined);
  /** The calls whose slot was taken. */
  readonly #overflow = new Map<number, OutgoingCall>();

  add(call: OutgoingCall): void {
    if (this.#slots[call.id % SLOTS]) this.#overflow.set(call.id, call);
    else this.#slots[call.id % SLOTS] = call;
  }

  get(id: number): OutgoingCall | undefined {
    const call = this.#slots[id % SLOTS];
    return call?.id === id ? call : this.#overflow.get(id);
  }

  delete(call: OutgoingCall): void {
    if (this.#slots[call.id % SLOTS] === call) this.#slots[call.id % SLOTS] = undefined;
    else this.#overflow.delete(call.id);
  }
}
