import { ActorError } from '../../actor/errors.ts';
import { MAX_PENDING_BYTES, MAX_PENDING_CALLS } from '../../actor/limits.ts';
import type { Environment } from '../../system/environment.ts';
import type { OutgoingCall } from '../calls/outgoing-call.ts';

/** Counts the open calls of one process, over all its clusters, since they share its memory. */
export class PendingLoad {
  static readonly #byProcess = new WeakMap<Environment, PendingLoad>();
  #calls = 0;
  #bytes = 0;

  static of(env: Environment): PendingLoad {
    const load = PendingLoad.#byProcess.get(env) ?? new PendingLoad();
    PendingLoad.#byProcess.set(env, load);
    return load;
  }

  /** Throws `OVERLOADED` if the call does not fit. */
  add(call: OutgoingCall): void {
    if (this.#calls >= MAX_PENDING_CALLS || this.#bytes + call.bytes > MAX_PENDING_BYTES) {
      const load = `${this.#calls} calls with ${Math.round(this.#bytes / 2 ** 20)} MiB of arguments`;
      const message = `${call.label} was not sent: this process has ${load} pending. Await some calls first.`;
      throw new ActorError('OVERLOADED', message, { actorId: call.route.actorId });
    }
    this.#calls++;
    this.#bytes += call.bytes;
  }

  remove(call: OutgoingCall): void {
    this.#calls--;
    this.#bytes -= call.bytes;
  }
}
