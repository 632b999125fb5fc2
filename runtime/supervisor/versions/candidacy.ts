import type { Log } from '../../observe/logs/log.ts';
import type { Environment } from '../../system/environment.ts';
import { Deadline, sleep } from '../../system/waiting.ts';
import { mismatchOf, THIS_VERSION, type Party } from '../../wire/protocol.ts';

const RECHECK_MS = 1000;
/** After it has stepped down for a worker that answers no survey, a supervisor leaves the lease to others this long. */
const STAND_ASIDE_MS = 30_000;

/** Asks the cluster's other processes for their versions. Each question takes a moment, and none rejects. */
export interface VersionSurvey {
  /** Every supervisor that runs, standbys included. */
  supervisors(): Promise<Party[]>;
  /** The leader and the accepted workers, as far as they share no version with this process. */
  incompatible(): Promise<Party[]>;
}

/** Keeps a supervisor from leading workers that it cannot talk to: it would take them for lost, and double their actors. */
export class Candidacy {
  #aside: { reason: string; until: Deadline } | undefined;

  constructor(
    private readonly env: Environment,
    readonly survey: VersionSurvey,
    private readonly log: Log,
  ) {}

  /** Why this supervisor must not lead at present. */
  async obstacle(): Promise<string | undefined> {
    if (this.#aside && this.#aside.until.leftMs > 0) return this.#aside.reason;
    const [other] = await this.survey.incompatible();
    return other && mismatchOf({ name: 'This supervisor', version: THIS_VERSION }, other);
  }

  /** Resolves once nothing speaks against leading, and logs what does. */
  async untilEligible(signal: AbortSignal): Promise<void> {
    for (let logged: string | undefined; ; await sleep(this.env, RECHECK_MS, { signal })) {
      const obstacle = await this.obstacle();
      if (obstacle === undefined) return;
      if (obstacle !== logged) this.log.error({}, `Cannot lead: ${obstacle}`);
      logged = obstacle;
    }
  }

  standAside(reason: string): void {
    this.#aside = { reason, until: new Deadline(this.env, STAND_ASIDE_MS) };
  }
}
