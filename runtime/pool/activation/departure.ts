import type { Environment } from '../../system/environment.ts';
import type { TimeLimit } from '../../system/time-limit.ts';
import type { ShutdownBudget, StopOutcome } from '../../wire/requests/pool.ts';

/**
 * The orderly end of an activation, which several requests may join. As a limit, it is the time for the running calls.
 * The strictest request holds: a worker can be told to leave while a more patient move is under way.
 */
export class Departure implements TimeLimit {
  /** Whether every request so far allows the move to be called off. */
  revocable = true;
  /** Whether the actor ends for good, so that a `postCreate` which still runs is aborted. */
  final = false;
  /** Whether the agent kills this process at a deadline, so that a save loses nothing by waiting until then. */
  poolEnds = false;
  /** The steps under way. */
  quiescing: Promise<void> | undefined;
  stopping: Promise<StopOutcome> | undefined;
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
