import type { TimeLimit } from '../../system/time-limit.ts';
import type { ShutdownBudget } from '../../wire/requests.ts';

/**
 * The time that an instance has to end in. As a limit, it is that for the running calls.
 * The strictest request holds: a worker can be told to leave while a more patient move is under way.
 */
export class StopDeadline implements TimeLimit {
  #callsEndAt = Infinity;
  #stepMs = Infinity;

  get leftMs(): number {
    return Math.max(0, this.#callsEndAt - performance.now());
  }

  tighten({ callsMs = Infinity, stepMs = Infinity }: Partial<ShutdownBudget>): this {
    this.#callsEndAt = Math.min(this.#callsEndAt, performance.now() + callsMs);
    this.#stepMs = Math.min(this.#stepMs, stepMs);
    return this;
  }

  /** The limit for a later step that begins now. It may use the time that the calls did not need. */
  step(): TimeLimit {
    const startedAt = performance.now();
    const leftMs = (): number => Math.max(this.leftMs, startedAt + this.#stepMs - performance.now());
    return {
      get leftMs() {
        return leftMs();
      },
    };
  }
}
