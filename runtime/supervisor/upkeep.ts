import { sleep } from '../system/waiting.ts';
import type { Environment } from '../system/environment.ts';
import type { Log } from '../observe/logs/log.ts';

const SWEEP_MS = 15_000;

type Chore = () => Promise<void> | void;

/** A term's work that is done again later, so that its failure need not end the term. */
export class Upkeep {
  constructor(private readonly parts: { env: Environment; log: Log; signal: AbortSignal }) {}

  /** Does the `frequent` chores every 15 s, and the `rare` ones once a minute. */
  async run(frequent: Chore[], rare: Chore[]): Promise<void> {
    const { env, signal } = this.parts;
    for (let round = 1; ; round++) {
      await sleep(env, SWEEP_MS, { ref: false, signal });
      for (const chore of round % 4 === 0 ? [...frequent, ...rare] : frequent) await this.attempt(chore);
    }
  }

  async attempt(chore: Chore): Promise<void> {
    try {
      await chore();
    } catch (err) {
      if (!this.parts.signal.aborted) this.parts.log.warn({ err }, 'The store could not be swept');
    }
  }
}
