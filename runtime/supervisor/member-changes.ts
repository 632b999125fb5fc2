import type { ClusterMetrics } from '../observe/metrics/cluster-metrics.ts';
import type { Environment } from '../system/environment.ts';
import { queueMicrotask } from '../system/microtask.ts';
import { hostOf } from '../transport/address.ts';
import type { ExitStatus } from '../wire/requests.ts';
import type { Adoption } from './directory/adoption.ts';
import type { Directory } from './directory/directory.ts';
import type { MemberEvents } from './events/member-events.ts';
import type { KeyedActors } from './keyed/keyed-actors.ts';
import type { ActorReconciler } from './lifecycle/actor-reconciler.ts';
import type { Pool, Process, Worker } from './membership/members.ts';
import type { Membership, MembershipEvents } from './membership/membership.ts';
import type { Rebalancer } from './rebalancing/rebalancer.ts';
import type { ReplicaSets } from './replicas/replica-sets.ts';
import type { Upkeep } from './upkeep.ts';

/** Workers that are told to leave together say so some moments apart, and no actor should move between them. */
const LEAVING_TOGETHER_MS = 200;

/** The parts of a leader that follow its members. They are read only once the first heartbeat comes. */
export interface Followers {
  readonly env: Environment;
  readonly closing: boolean;
  readonly adoption: Adoption;
  readonly directory: Directory;
  readonly keyed: KeyedActors;
  readonly membership: Membership;
  readonly metrics: ClusterMetrics;
  readonly rebalancer: Rebalancer;
  readonly reconciler: ActorReconciler;
  readonly sets: ReplicaSets;
  readonly upkeep: Upkeep;
  end(reason: unknown): void;
}

/** What a leader does when a worker, a pool or a process comes or goes. */
export class MemberChanges implements MembershipEvents {
  constructor(
    private readonly lead: Followers,
    private readonly events: MemberEvents,
  ) {}

  workerAppeared(worker: Worker): void {
    this.events.workerAppeared(worker);
    this.lead.keyed.hosts.workerAppeared(worker);
  }

  workerJoined(worker: Worker): void {
    this.lead.adoption.workerJoined(worker).catch((error: unknown) => this.lead.end(error));
  }

  workerLeft(worker: Worker, cause: string): void {
    const { metrics, rebalancer, keyed, membership, upkeep } = this.lead;
    const { address } = worker.peer;
    metrics.workerLeft(worker.name);
    this.events.workerLeft(worker, cause);
    rebalancer.pause(worker.group);
    void upkeep.attempt(() => keyed.hosts.forget((host) => host === hostOf(address) && !membership.knowsHost(host)));
  }

  processStarted(process: Process): void {
    this.lead.adoption.processStarted(process).catch((error: unknown) => this.lead.end(error));
    // The rest of the heartbeat comes first, here and below, so that actors are placed on the whole picture.
    queueMicrotask(() => this.#reconcile(process.pool));
    this.events.processStarted(process);
    this.poolReopened();
  }

  processEnded(process: Process, exit: ExitStatus): void {
    this.events.processEnded(process, exit);
    for (const entry of this.lead.directory.residentsOf(process.pool)) {
      if (entry.process === process) this.lead.reconciler.processEnded(entry, exit);
    }
    queueMicrotask(() => this.#reconcile(process.pool));
  }

  poolClosed(pool: Pool): void {
    const { closing, sets, env } = this.lead;
    if (closing) return;
    sets.poolClosed(pool);
    if (pool.worker.status === 'leaving') env.after(LEAVING_TOGETHER_MS, () => this.#reconcile(pool)).unref();
    else queueMicrotask(() => this.#reconcile(pool));
  }

  poolReopened(): void {
    this.lead.reconciler.homes.offer();
    this.lead.sets.changed();
  }

  #reconcile(pool: Pool): void {
    const { closing, directory, reconciler } = this.lead;
    if (!closing) for (const entry of directory.residentsOf(pool)) reconciler.reconcile(entry);
  }
}
