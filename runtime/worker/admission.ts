import type { Log } from '../observe/logs/log.ts';
import { Condition } from '../system/waiting.ts';
import type { Environment } from '../system/environment.ts';

/** Whether the leader counts this worker as a member. It refuses one whose name is taken, or whose version is unfit. */
export class Admission {
  readonly changes: Condition;
  /** The term of the latest leader that accepted the worker. */
  acceptedIn: number | undefined;
  /** While the worker is refused: the term in which that began, and the reason that was last logged. */
  #refusal: { term: number; reason: string } | undefined;

  constructor(
    env: Environment,
    private readonly log: Log,
  ) {
    this.changes = new Condition(env);
  }

  get state(): 'unanswered' | 'accepted' | 'refused' {
    if (this.#refusal) return 'refused';
    return this.acceptedIn === undefined ? 'unanswered' : 'accepted';
  }

  get refusedIn(): number | undefined {
    return this.#refusal?.term;
  }

  accept(term: number): void {
    this.#refusal = undefined;
    this.acceptedIn = term;
    this.changes.notify();
  }

  refuse(term: number, reason: string): void {
    if (reason !== this.#refusal?.reason) this.log.warn({}, reason);
    this.#refusal = { term: this.#refusal?.term ?? term, reason };
    this.changes.notify();
  }
}
