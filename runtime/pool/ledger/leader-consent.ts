import type { Dispatcher } from '../../client/routing/dispatcher.ts';

/** The questions that a pool asks the leader once. A refusal is not kept, since an upgrade ends it. */
export class LeaderConsent {
  readonly #answers = new Map<string, Promise<unknown>>();

  constructor(private readonly dispatcher: Dispatcher) {}

  /** Rejects while some process would drop the fields of a ledger from a record. */
  ledger(feature: string): Promise<unknown> {
    const { leader, unavailableTimeoutMs } = this.dispatcher;
    return this.#once('', () => leader.request('useLedger', { feature }, unavailableTimeoutMs));
  }

  /** A record with a ledger shows that the leader has agreed before. */
  assumeLedger(): void {
    this.#answers.set('', Promise.resolve());
  }

  /** Gives the type's keyed actors this code, unless they have some. */
  keyedType(type: string, code: string | undefined): Promise<unknown> {
    const { leader, unavailableTimeoutMs } = this.dispatcher;
    return this.#once(type, () => leader.request('useType', { type, code }, unavailableTimeoutMs));
  }

  #once(key: string, ask: () => Promise<unknown>): Promise<unknown> {
    let answer = this.#answers.get(key);
    if (!answer) {
      this.#answers.set(key, (answer = ask()));
      answer.catch(() => this.#answers.get(key) === answer && this.#answers.delete(key));
    }
    return answer;
  }
}
