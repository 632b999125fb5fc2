import type { Environment } from '../system/environment.ts';
import { CUT_OFF_ANSWER_GAP_MS, CUT_OFF_MISSES, CUT_OFF_PROBE_MS } from '../system/timing.ts';

/** How often a pool is asked to look for the leader: rarely while it finds one, and at each heartbeat after a miss. */
const PROBE_MS = { healthy: 2900, suspected: CUT_OFF_PROBE_MS };

/**
 * Finds out that one process cannot reach the leader while its agent can. It counts only the misses that the process
 * itself reports, each just after the leader has answered the agent. So a blocked process, which reports nothing, and
 * an outage of NATS or of the supervisors, in which the agent gets no answers, are never taken for that.
 */
export class CutOffDetector {
  #misses = 0;
  #probing = false;
  #probedAt = -Infinity;
  #answeredAt = -Infinity;

  constructor(private readonly env: Pick<Environment, 'now'>) {}

  get suspected(): boolean {
    return this.#misses > 0;
  }

  /** The leader has answered the agent. Returns whether to probe the process. */
  leaderAnswered(): boolean {
    const now = this.env.now();
    if (now - this.#answeredAt > CUT_OFF_ANSWER_GAP_MS) this.#misses = 0;
    this.#answeredAt = now;
    if (this.#probing || now - this.#probedAt < PROBE_MS[this.suspected ? 'suspected' : 'healthy']) return false;
    this.#probedAt = now;
    return (this.#probing = true);
  }

  /** The process has answered a probe. Returns whether it is cut off beyond doubt. */
  probed(missed: boolean): boolean {
    this.#probing = false;
    this.#misses = missed ? this.#misses + 1 : 0;
    return this.#misses >= CUT_OFF_MISSES;
  }
}
