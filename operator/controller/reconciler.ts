import { isDeepStrictEqual } from 'node:util';
import { dataIdOf, type ActorCluster, type Status } from '../api/actor-cluster.ts';
import { backupCronJob } from '../backups/pods.ts';
import { unlessMissing } from '../kube/api.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import { keyOf } from '../kube/informer.ts';
import { roleOf } from '../resources/deployment.ts';
import type { Inputs } from '../resources/pod-template.ts';
import { wantedObjects } from '../resources/wanted.ts';
import { applyAll } from './apply.ts';
import { tendRestore } from './backups.ts';
import type { Context } from './context.ts';
import { adviceOf, announce, noticeOf } from './events.ts';
import { DeletedClusters, isBeingDeleted } from './deleted-clusters.ts';
import { HealthMonitor, isAutoscaled, type Health } from './health.ts';
import { gatherInputs } from './inputs.ts';
import { countedPods, observe, type Findings } from './observe.ts';
import { writeDeletionCosts } from './pod-calls.ts';
import { pullSecretsFor } from './pull-secrets.ts';
import { releaseStoppedServers, replaceSilentSupervisors } from './recovery.ts';
import { adoptScaling } from './scaling.ts';
import { statusOf } from './status.ts';
import { requestOf, upgradeOf, withUpgrade } from './upgrades.ts';
import { takeoverFault } from './volume-plan.ts';
import { announceKeptData, natsObjectsOf, natsStateOf, tendVolumes } from './volumes.ts';

/** For what no watch tells of: the leader, the store, the workers' loads, a freed port or name, a user's Secret. */
const POLL_MS = 10_000;
/** A call may be waiting for a group to be woken. */
const AUTOSCALE_POLL_MS = 2000;
const QUICK_POLL_MS = 1000;

/** What is known of a cluster between its reconciles. */
interface Memory {
  cluster: ActorCluster;
  monitor: HealthMonitor;
  costsDueAt: number;
  inputs?: Inputs;
  /** What its owner asked of its pods at the last reconcile. */
  request?: string;
}

type Outcome = Pick<Findings, 'obstacles' | 'podFaults' | 'changes'> & Pick<Status, 'upgrade'>;

/** Brings one ActorCluster's objects and status into line, whatever it was that changed. */
export class Reconciler {
  readonly #memories = new Map<string, Memory>();
  readonly #deleted: DeletedClusters;

  constructor(private readonly context: Context) {
    this.#deleted = new DeletedClusters(context);
  }

  /** Resolves to the milliseconds after which the cluster is due again. */
  async reconcile(key: string): Promise<number | undefined> {
    const found = this.context.cache.clusters.get(key);
    const cluster = found && !(await isBeingDeleted(this.context, found)) ? found : undefined;
    const before = this.#memories.get(key);
    if (before && before.cluster.metadata.uid !== cluster?.metadata.uid) {
      this.#memories.delete(key);
      if (before.inputs) this.#deleted.add(before.cluster, before.inputs.token);
    }
    const discardAgainInMs = await this.#deleted.discardWorkers(key, cluster && dataIdOf(cluster));
    if (!cluster) return discardAgainInMs;

    const memory = this.#memories.get(key) ?? { cluster, monitor: new HealthMonitor(), costsDueAt: 0 };
    this.#memories.set(key, memory);
    await this.#reconcileLive(cluster, memory);
    if (memory.monitor.isUnsettled) return QUICK_POLL_MS;
    return discardAgainInMs ?? (isAutoscaled(cluster) ? AUTOSCALE_POLL_MS : POLL_MS);
  }

  async #reconcileLive(found: ActorCluster, memory: Memory): Promise<void> {
    const { context } = this;
    // A new spec may scale down, so it waits for fresh counts of actors.
    const isEdited = ({ metadata }: ActorCluster): boolean =>
      memory.cluster.metadata.generation !== metadata.generation;
    const supervisors = countedPods(context, found).filter((pod) => roleOf(pod) === 'supervisor');
    const health = await memory.monitor.read(found, supervisors, performance.now(), isEdited(found));
    const cluster = found.spec.paused ? found : await adoptScaling(context, found, health);
    if (isEdited(cluster)) memory.costsDueAt = 0;
    memory.cluster = cluster;

    const unchanged: Outcome = { obstacles: [], podFaults: [], upgrade: cluster.status?.upgrade };
    const { upgrade, ...outcome } = cluster.spec.paused ? unchanged : await this.#change(cluster, memory, health);
    if (!cluster.spec.paused) {
      await replaceSilentSupervisors(context, cluster, memory.monitor.silentAmong(supervisors));
      await releaseStoppedServers(context, cluster);
    }
    const seen = await observe(context, cluster, { ...outcome, health, nats: this.#natsState(cluster) });
    await this.#report(cluster, withUpgrade(statusOf(cluster, seen, new Date()), upgrade));
  }

  async #change(cluster: ActorCluster, memory: Memory, health: Health): Promise<Outcome> {
    const { context } = this;
    const nats = cluster.spec.nats.url ? undefined : natsObjectsOf(context, cluster);
    const gathered =
      (nats && takeoverFault(cluster, nats)) ?? (await gatherInputs(context, cluster, memory.inputs, health));
    if ('reason' in gathered) return { obstacles: [gathered], podFaults: [], upgrade: this.#upgrade(cluster, false) };
    memory.inputs = gathered.inputs;
    const upgrade = this.#upgrade(cluster, this.#noteRequest(memory, gathered.inputs));
    await this.#writeCosts(memory, health, gathered.inputs.token);

    if (nats && !cluster.status) await announceKeptData(context, cluster);
    const podFaults = nats ? await tendVolumes(context, cluster, nats) : [];
    const pullSecrets = await pullSecretsFor(context, cluster);
    const inputs = { ...gathered.inputs, defaultPullSecrets: pullSecrets.names, nats: this.#natsState(cluster) };
    const wanted = wantedObjects(cluster, inputs);
    wanted.groundwork.push(...pullSecrets.copies);
    if (cluster.spec.backup) wanted.optional.push(backupCronJob(cluster, inputs, cluster.spec.backup));
    const obstacles = await applyAll(context, cluster, wanted, upgrade?.state === 'Waiting');
    const refused = await tendRestore(context, cluster, inputs, health);
    return { obstacles: refused ? [...obstacles, refused] : obstacles, podFaults, upgrade, changes: gathered.changes };
  }

  #natsState(cluster: ActorCluster): Inputs['nats'] {
    if (cluster.spec.nats.url) return undefined;
    return natsStateOf(cluster, natsObjectsOf(this.context, cluster), countedPods(this.context, cluster));
  }

  #upgrade(cluster: ActorCluster, edited: boolean): Status['upgrade'] {
    return upgradeOf(cluster, this.context.cache.clusters.all(), this.context, edited);
  }

  /** Says whether the owner has asked for something new. At first sight, any change that no operator has seen counts. */
  #noteRequest(memory: Memory, inputs: Inputs): boolean {
    const { cluster, request: before } = memory;
    memory.request = requestOf(cluster, inputs);
    return before ? before !== memory.request : cluster.status?.observedGeneration !== cluster.metadata.generation;
  }

  async #writeCosts(memory: Memory, health: Health, token: string): Promise<void> {
    if (performance.now() < memory.costsDueAt) return;
    memory.costsDueAt = performance.now() + POLL_MS / 2;
    const fields = { cluster: keyOf(memory.cluster.metadata) };
    await writeDeletionCosts(this.context, memory.cluster, health, token).catch((error: Error) =>
      this.context.log.debug(fields, `Cannot update the deletion costs: ${error.message}`),
    );
  }

  async #report(cluster: ActorCluster, status: Status): Promise<void> {
    if (isDeepStrictEqual(status, cluster.status)) return;
    const { api, cache } = this.context;
    const path = `${pathOf(kinds.ActorCluster, cluster.metadata)}/status`;
    const written = await unlessMissing(
      api.patch<ActorCluster>(path, [
        { op: 'replace', path: '/metadata/resourceVersion', value: cluster.metadata.resourceVersion },
        { op: 'add', path: '/status', value: status },
      ]),
    );
    if (!written) return;
    cache.clusters.remember(written);
    for (const notice of [noticeOf(cluster.status, status), ...adviceOf(cluster.status, status)]) {
      if (notice) await announce(this.context, cluster, notice);
    }
  }
}
