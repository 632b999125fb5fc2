import { ActorError } from '../../actor/errors.ts';
import { NotLeader } from '../../rpc/endpoint.ts';
import type { Store } from '../../store/store.ts';
import type { Environment } from '../../system/environment.ts';
import { ROLL_CALL_WAIT_MS } from '../../system/timing.ts';
import {
  describeVersion,
  FIRST_VERSION,
  mismatchOf,
  sharedVersions,
  THIS_VERSION,
  type Party,
  type ProcessVersion,
} from '../../wire/protocol.ts';
import type { WorkerReport } from '../../wire/requests.ts';
import type { Fence } from '../election/fence.ts';
import { hasLedgerFormat, raiseStoreFormat } from '../election/store-format.ts';
import type { Membership } from '../membership/membership.ts';
import type { Candidacy } from './candidacy.ts';

const NAMED_IN_A_REFUSAL = 10;
/** A survey that found every supervisor to be of this release stands for this long. */
const SURVEY_KEPT_MS = 30_000;

export interface ClusterVersionsParts {
  env: Environment;
  store: Store;
  fence: Fence;
  membership: Pick<Membership, 'workers' | 'changes'>;
  /** None for a local cluster, whose processes are all of one release. */
  candidacy: Candidacy | undefined;
  /** Whether every worker that an earlier leader accepted has had the time to report. */
  heardAll(): boolean;
}

/** What the versions of a cluster's processes allow, as one leader sees them. */
export class ClusterVersions {
  /** Whether the store has the format that keeps release 0.1 out. */
  formatRaised = false;
  #survey: { supervisors: Promise<Party[]>; until: number } | undefined;

  constructor(private readonly parts: ClusterVersionsParts) {}

  /** The versions that the leader and all its workers speak. A client needs one of them. */
  get shared(): ProcessVersion {
    const workers = this.#workers.map(({ version }) => version);
    return sharedVersions(THIS_VERSION, workers) ?? THIS_VERSION;
  }

  /** Rejects with `NotLeader` if the workers have changed, while this supervisor stood by, to ones that it cannot serve. */
  async confirmEligible(): Promise<void> {
    const obstacle = await this.parts.candidacy?.obstacle();
    if (obstacle !== undefined) throw new NotLeader(obstacle);
  }

  async load(): Promise<void> {
    this.formatRaised = await hasLedgerFormat(this.parts.store);
    // The last leader may have ended between the two writes.
    if (this.formatRaised) await this.parts.fence.raiseLeaseFormat();
  }

  /** Raises the store's format for a feature that needs it. From then on, no process of protocol 1 can join. */
  async raiseFormat(feature: string): Promise<void> {
    if (this.formatRaised) return;
    await this.require(2, feature);
    await raiseStoreFormat(this.parts.store);
    await this.parts.fence.raiseLeaseFormat();
    this.formatRaised = true;
  }

  /**
   * Resolves if every supervisor and worker speaks protocol `level`, and else rejects with `UNAVAILABLE`, naming those
   * that do not. On NATS it listens for standbys for over a second, unless it has done so lately.
   */
  async require(level: number, feature: string): Promise<void> {
    const { candidacy, membership } = this.parts;
    if (!candidacy || (this.formatRaised && level <= 2)) return;
    const supervisors = await this.#supervisors(candidacy);
    const lacking = (): Party[] => [...supervisors, ...this.#workers].filter(({ version }) => version.newest < level);
    const known = await membership.changes.until(
      () => this.parts.heardAll() || lacking().length > 0,
      ROLL_CALL_WAIT_MS,
    );
    if (known && lacking().length === 0) return;
    // A refusal means that a roll is under way, so the supervisors may change at any moment.
    this.#survey = undefined;
    const reason = known
      ? `These lack it: ${listOf(lacking())}. Upgrade or stop them, and try again.`
      : 'The leading supervisor is new, and may not have heard every worker yet. Try again in half a minute.';
    const message = `${feature} needs protocol version ${level} on every supervisor and worker. ${reason}`;
    throw new ActorError('UNAVAILABLE', message, { ran: 'no' });
  }

  /**
   * Why a worker cannot join. One that hosts actors is never refused, since they would be started a second time: if the
   * leader cannot talk to it, this throws `NotLeader`, and the term must end.
   */
  refusalOf({ name, version = FIRST_VERSION }: WorkerReport, hostsActors: () => boolean): string | undefined {
    const worker = { name: `Worker "${name}"`, version };
    const withLeader = mismatchOf(worker, { name: 'the leading supervisor', version: THIS_VERSION });
    // A pool of protocol 1 would drop the posts and reminders of the actors that it gets.
    const cluster = { ...this.shared, ...(this.formatRaised && { oldest: 2 }) };
    const refusal = withLeader ?? mismatchOf(worker, { name: 'the cluster', version: cluster });
    if (refusal === undefined || !hostsActors()) return refusal;
    if (withLeader === undefined) return undefined;
    this.parts.candidacy?.standAside(withLeader);
    throw new NotLeader(withLeader);
  }

  async #supervisors({ survey }: Candidacy): Promise<Party[]> {
    const now = this.parts.env.now();
    if (!this.#survey || this.#survey.until < now) {
      this.#survey = { supervisors: survey.supervisors(), until: now + SURVEY_KEPT_MS };
    }
    const supervisors = await this.#survey.supervisors;
    if (supervisors.some(({ version }) => version.newest < THIS_VERSION.newest)) this.#survey = undefined;
    return supervisors;
  }

  get #workers(): Party[] {
    return [...this.parts.membership.workers.values()].map(({ name, version }) => ({
      name: `worker "${name}"`,
      version,
    }));
  }
}

function listOf(parties: Party[]): string {
  const named = parties
    .slice(0, NAMED_IN_A_REFUSAL)
    .map(({ name, version }) => `${name} (${describeVersion(version)})`);
  const more = parties.length - named.length;
  return named.join(', ') + (more > 0 ? ` and ${more} more` : '');
}
