import type { LeaderClient } from '../rpc/leader-client.ts';
import type { Environment } from '../system/environment.ts';
import { HEARTBEAT_MS } from '../system/timing.ts';
import { Condition } from '../system/waiting.ts';
import type { RequestResult, WorkerReport } from '../wire/requests.ts';

/** Reports to the leading supervisor once a second, and at once after a change. One report is under way at a time. */
export class Heartbeat {
  readonly #changes: Condition;
  #wanted = 0;
  #delivered = 0;
  #stopped = false;

  constructor(
    env: Environment,
    private readonly leader: LeaderClient,
    private readonly report: () => WorkerReport,
    private readonly onAnswer: (report: WorkerReport, answer: RequestResult<'heartbeat'>, term: number) => void,
  ) {
    this.#changes = new Condition(env);
    void this.#beat();
  }

  /** Resolves true once a supervisor has a report made after this call, or false after `ms`. */
  async flush(ms = 0): Promise<boolean> {
    const wanted = ++this.#wanted;
    this.#changes.notify();
    if (ms > 0) await this.#changes.until(() => this.#delivered >= wanted || this.#stopped, ms);
    return this.#delivered >= wanted;
  }

  stop(): void {
    this.#stopped = true;
    this.#changes.notify();
  }

  async #beat(): Promise<void> {
    await Promise.resolve();
    while (!this.#stopped) {
      const sent = await this.#send();
      await this.#changes.until(
        () => this.#stopped || (sent && this.#wanted > this.#delivered),
        sent ? HEARTBEAT_MS : 50,
      );
    }
  }

  async #send(): Promise<boolean> {
    let made: { report: WorkerReport; wanted: number; term: number } | undefined;
    try {
      // The report is made only once there is a leader to take it.
      const body = (term: number): WorkerReport =>
        (made = { report: this.report(), wanted: this.#wanted, term }).report;
      const answer = await this.leader.request('heartbeat', body, HEARTBEAT_MS);
      if (!made) return false;
      this.#delivered = made.wanted;
      this.onAnswer(made.report, answer, made.term);
      this.#changes.notify();
      return true;
    } catch {
      return false;
    }
  }
}
