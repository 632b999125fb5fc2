import { setMaxListeners } from 'node:events';
import type { ClusterEvent } from '../actor/events.ts';
import type { RpcEndpoint } from '../rpc/endpoint.ts';
import { ClusterMetrics } from '../observe/metrics/cluster-metrics.ts';
import type { Stored } from '../store/store.ts';
import type { Environment } from '../system/environment.ts';
import { FIRST_HEARTBEATS_MS, NEW_LEADER_GRACE_MS } from '../system/timing.ts';
import { Deadline, sleep } from '../system/waiting.ts';
import { hostOf } from '../transport/address.ts';
import type { Address } from '../transport/link.ts';
import type { ExitStatus } from '../wire/requests.ts';
import { Autoscaler } from './autoscaling/autoscaler.ts';
import { Adoption } from './directory/adoption.ts';
import { Blobs } from './directory/blobs.ts';
import { PoolClient } from './lifecycle/pool-client.ts';
import { Directory } from './directory/directory.ts';
import { collectShutdownRecords } from './membership/shutdown-records.ts';
import type { DirectoryEntry } from './directory/directory-entry.ts';
import { RestoreHold } from './directory/restore-hold.ts';
import { Fence } from './election/fence.ts';
import type { Lease } from './election/lease.ts';
import { WorkerFailureDetector } from './membership/worker-failure-detector.ts';
import { Membership } from './membership/membership.ts';
import { StallDetector } from './lifecycle/stall-detector.ts';
import { ActorReconciler } from './lifecycle/actor-reconciler.ts';
import { Creators, endWithCreators } from './lifecycle/creators.ts';
import { EventFeed } from './events/event-feed.ts';
import { MemberEvents } from './events/member-events.ts';
import { Rebalancer } from './rebalancing/rebalancer.ts';
import { ReplicaSets } from './replicas/replica-sets.ts';
import { KeyedActors } from './keyed/keyed-actors.ts';
import { KeyedHosts } from './keyed/keyed-hosts.ts';
import { KeyedTypes } from './keyed/keyed-types.ts';
import { Waker } from './keyed/waker.ts';
import { MemberChanges } from './member-changes.ts';
import type { SupervisorParts } from './supervisor-parts.ts';
import { Upkeep } from './upkeep.ts';
import { ClusterVersions } from './versions/cluster-versions.ts';

/** One term of one supervisor: all that it knows is built for the term, and dropped with it. */
export class Leadership {
  readonly env: Environment;
  readonly rpc: RpcEndpoint;
  readonly term: number;
  readonly fence: Fence;
  readonly directory: Directory;
  readonly membership: Membership;
  readonly reconciler: ActorReconciler;
  readonly poolClient: PoolClient;
  readonly stalls: StallDetector;
  readonly blobs: Blobs;
  readonly restoreHold: RestoreHold;
  readonly versions: ClusterVersions;
  readonly metrics: ClusterMetrics;
  readonly events: EventFeed;
  readonly sets: ReplicaSets;
  readonly keyed: KeyedActors;
  readonly waker: Waker;
  readonly creators: Creators;
  readonly autoscaler: Autoscaler;
  readonly rebalancer: Rebalancer;
  readonly adoption: Adoption;
  readonly upkeep: Upkeep;
  readonly failureDetector: WorkerFailureDetector | undefined;
  /** Resolves once the workers have had a moment to report. */
  readonly informed: Promise<unknown>;
  /** Set when a local cluster is closing: an actor that is not up will not come up again. */
  closing = false;
  /** Set once every worker that lives has had the time to report. */
  rollCalled = false;
  readonly #succeeds: boolean;
  #resumed = false;
  /** Until when a worker that lives may still be looking for this leader. */
  #reportsDue: Deadline | undefined;
  #beginServing: (() => void) | undefined;
  readonly #ending = new AbortController();

  constructor(
    readonly parts: SupervisorParts,
    lease: Lease,
  ) {
    const { rpc, store, log, contact, candidacy } = parts;
    const { signal } = this;
    // Every part and every wait of the term listens for its end.
    setMaxListeners(0, signal);
    const env = (this.env = rpc.env);
    this.rpc = rpc;
    const term = (this.term = lease.term);
    this.#succeeds = lease.succeeds;
    this.metrics = new ClusterMetrics(env);
    this.events = new EventFeed(env, term, signal);
    const record = (event: ClusterEvent): void => this.record(event);
    const heardAll = (): boolean => this.#heardAll;
    const fence = (this.fence = new Fence(store, contact && lease, signal));
    const directory = (this.directory = new Directory(env, store, this.term, fence));
    const poolClient = (this.poolClient = new PoolClient(rpc, this.term, signal));
    this.stalls = new StallDetector(directory, poolClient, signal);
    this.blobs = new Blobs(
      store,
      (removals) => fence.remove(removals),
      () => this.versions.raiseFormat('Shipping files'),
    );
    const hosts = new KeyedHosts({ env, store, fence, keeps: contact !== undefined });
    this.upkeep = new Upkeep({ env, log, signal });
    const memberChanges = new MemberChanges(this, new MemberEvents(env, heardAll, record));
    const membership = (this.membership = new Membership(rpc, log, memberChanges));
    this.versions = new ClusterVersions({ env, store, fence, membership, candidacy, heardAll });
    const reconciler = (this.reconciler = new ActorReconciler({
      ...{ env, rpc, record, store, fence, directory, membership, poolClient, hosts, log, signal },
      stepDown: (error) => this.end(error),
    }));
    const shared = { env, directory, membership, reconciler, poolClient };
    const mayAct = (): boolean => this.#resumed && !this.closing;
    const sets = (this.sets = new ReplicaSets({ ...shared, term, record, mayAct }, signal));
    const policies = parts.autoscale ?? [];
    const keyed = (this.keyed = new KeyedActors({ ...shared, hosts, policies, types: new KeyedTypes(store, fence) }));
    this.autoscaler = new Autoscaler({ ...shared, sets, policies, succeeds: lease.succeeds });
    const ready = (): boolean => this.versions.formatRaised && hosts.allHeard && !this.closing;
    this.waker = new Waker({ ...shared, store, log, keyed, autoscaler: this.autoscaler, signal, ready });
    this.rebalancer = new Rebalancer(shared);
    this.creators = new Creators({ rpc, directory, contact, signal });
    endWithCreators(directory, this.creators, (entry) => reconciler.handle(entry, { type: 'destroyAsked' }));
    this.restoreHold = new RestoreHold(env, signal, (entry) => this.reconciler.handle(entry, { type: 'released' }));
    this.adoption = new Adoption({ ...shared, keyed, exitStatusOf: (address) => this.exitStatusOf(address) });
    const confirmLead = (): Promise<void> => lease.confirm(signal).then(() => signal.throwIfAborted());
    this.failureDetector =
      contact &&
      new WorkerFailureDetector({ membership, rpc, contact, confirmLead, onRollCall: () => this.#rollCall() });
    const serving = new Promise<void>((resolve) => (this.#beginServing = resolve));
    this.informed =
      contact && lease.succeeds
        ? serving.then(() => sleep(env, FIRST_HEARTBEATS_MS, { ref: false }))
        : Promise.resolve();
  }

  /** Aborts, with the reason, when the term ends. */
  get signal(): AbortSignal {
    return this.#ending.signal;
  }

  /** Reads the directory, and starts the term's own work. Returns the table `meta`. */
  async begin(): Promise<Map<string, Stored>> {
    const { contact, rpc } = this.parts;
    const { directory, versions, keyed } = this;
    const [meta] = await Promise.all([directory.load(!contact), versions.confirmEligible()]);
    await versions.load();
    keyed.hosts.load(meta);
    await keyed.types.load(meta);
    // No worker can report before this point, however long the reading has taken.
    this.#beginServing?.();
    if (contact && this.#succeeds) this.#reportsDue = new Deadline(this.env, NEW_LEADER_GRACE_MS);
    const inactive = this.adoption.begin();
    for (const entry of inactive) if (entry.state.phase.name === 'held') this.restoreHold.add(entry);
    if (!contact) this.#rollCall();
    this.#background(this.failureDetector?.run(this.signal));
    // Not sooner, or the first worker to report would get all the actors that have no pool.
    this.#background(this.informed.then(() => this.#resume(inactive)));
    this.#background(this.#sweep());
    this.#background(this.waker.run());
    const whole = (): boolean => this.#heardAll && !this.closing;
    if (contact) this.#background(this.autoscaler.run(this.signal, whole));
    if (this.parts.rebalance) this.#background(this.rebalancer.run(this.signal, whole));
    const unwatch = rpc.on('down', (peer) => this.membership.watchers.forgetCaller(peer));
    this.signal.addEventListener('abort', unwatch, { once: true });
    return meta;
  }

  end(reason: unknown): void {
    this.#ending.abort(reason);
  }

  /** Shows the event on the dashboard, and to those who follow the feed. */
  record(event: ClusterEvent): void {
    const kept = this.metrics.record(event);
    if (kept) this.events.add(kept);
  }

  /** Waits until `known`, while this leader is so new that the pool or worker in question may not have reported yet. */
  async awaitReports(known: () => unknown): Promise<void> {
    await this.informed;
    const leftMs = this.#reportsDue?.leftMs ?? 0;
    if (leftMs > 0) await this.membership.changes.until(() => this.rollCalled || known(), leftMs);
  }

  /** Whether a later leader may find this actor. A local cluster has one only after reopening, for durable actors. */
  outlivesTerm({ record }: DirectoryEntry): boolean {
    return record.durable || this.parts.contact !== undefined;
  }

  /** How a process ended, as far as that is known. One that nobody reports any more has ended too. */
  exitStatusOf(address: Address): ExitStatus | undefined {
    const { membership } = this;
    if (membership.processes.has(address)) return undefined;
    if (!membership.exits.has(address) && (this.rollCalled || membership.knowsHostOf(address))) {
      membership.recordExit({ address, cause: this.parts.contact ? 'worker lost.' : 'its cluster was stopped.' });
    }
    return membership.exits.get(address);
  }

  /** Whether every worker that an earlier leader accepted has had the time to report. */
  get #heardAll(): boolean {
    return this.rollCalled || !this.#succeeds;
  }

  #background(work: Promise<void> | undefined): void {
    work?.catch((error: unknown) => this.end(error));
  }

  /** Takes up the actors that have no activation, and those whose workers have drained. */
  async #resume(inactive: DirectoryEntry[]): Promise<void> {
    for (const entry of inactive) this.reconciler.reconcile(entry);
    this.#resumed = true;
    this.sets.changed();
    if (!this.parts.contact) return this.restoreHold.release();
    this.#background(this.restoreHold.releaseOnceUnmarked(this.parts.store));
    await this.upkeep.attempt(() => this.#readShutdownRecords());
  }

  #rollCall(): void {
    this.rollCalled = true;
    this.adoption.recoverEnded();
    this.keyed.hosts.stopWaiting();
    this.#forgetKeyedHosts((host) => !this.membership.knowsHost(host));
    this.membership.changes.notify();
    this.membership.hostChanges.notifyAll();
  }

  #sweep(): Promise<void> {
    const { blobs, directory, keyed, parts } = this;
    const typeCodes = async (): Promise<(string | undefined)[]> =>
      (await keyed.types.load()).map(([, { code }]) => code);
    return this.upkeep.run(
      [() => blobs.sweep(directory.entries, typeCodes)],
      [() => this.#readShutdownRecords(), () => keyed.sweep(), () => parts.store.sweep()],
    );
  }

  #forgetKeyedHosts(isGone: (host: string) => boolean): void {
    void this.upkeep.attempt(() => this.keyed.hosts.forget(isGone));
  }

  async #readShutdownRecords(): Promise<void> {
    const exits = await collectShutdownRecords(this.parts.store, this.directory);
    if (this.signal.aborted) return;
    for (const exit of exits) this.membership.recordExit(exit);
    const drained = new Set(exits.map(({ address }) => hostOf(address)));
    this.#forgetKeyedHosts((host) => drained.has(host));
    this.adoption.recoverEnded();
  }
}
