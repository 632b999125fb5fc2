import type { Environment } from '../../system/environment.ts';
import type { TimeLimit } from '../../system/time-limit.ts';
import type { ShutdownBudget } from '../../wire/requests.ts';

/**
 * The time that an instance has to end in. As a limit, it is that for the running calls.
 * The strictest request holds: a worker can be told to leave while a more patient move is under way.
 */
export class StopDeadline implements TimeLimit {
  #callsEndAt = Infinity;
  #stepMs = Infinity;

  constructor(private readonly env: Environment) {}

  get leftMs(): number {
    return Math.max(0, this.#callsEndAt - this.env.now());
  }

  tighten({ callsMs = Infinity, stepMs = Infinity }: Partial<ShutdownBudget>): this {
    this.#callsEndAt = Math.min(this.#callsEndAt, this.env.now() + callsMs);
    this.#stepMs = Math.min(this.#stepMs, stepMs);
    return this;
  }

  /** The limit for a later step that begins now. It may use the time that the calls did not need. */
  step(): TimeLimit {
    const startedAt = this.env.now();
    const leftMs = (): number => Math.max(this.leftMs, startedAt + this.#stepMs - this.env.now());
    return {
      get leftMs() {
        return leftMs();
      },
    };
  }
}
