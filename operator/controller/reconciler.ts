import { isDeepStrictEqual } from 'node:util';
import type { ActorCluster, Status } from '../api/actor-cluster.ts';
import { unlessMissing } from '../kube/api.ts';
import { kinds, pathOf, type Kind, type KubeObject } from '../kube/kinds.ts';
import { keyOf } from '../kube/informer.ts';
import { names } from '../resources/names.ts';
import { wantedObjects } from '../resources/wanted.ts';
import { applyAll } from './apply.ts';
import type { Context } from './context.ts';
import { announce, lastCreateFailure, noticeOf } from './events.ts';
import { DeletedClusters, isBeingDeleted } from './deleted-clusters.ts';
import { refusal, type Fault } from './faults.ts';
import { gatherInputs } from './inputs.ts';
import { partsOf, type Part } from './parts.ts';
import { writeDeletionCosts } from './pod-calls.ts';
import { adoptScaling } from './scaling.ts';
import { statusOf, type Observation } from './status.ts';

/** For what no watch tells of: the workers' loads, a freed port or name, a user's Secret. */
const POLL_MS = 10_000;

interface Memory {
  cluster: ActorCluster;
  token: string;
  costsDueAt: number;
}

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
    const memory = this.#memories.get(key);
    if (memory && memory.cluster.metadata.uid !== cluster?.metadata.uid) {
      this.#memories.delete(key);
      this.#deleted.add(memory.cluster, memory.token);
    }
    const discardAgainInMs = await this.#deleted.discardWorkers(key);
    if (!cluster) return discardAgainInMs;

    const scaled = await adoptScaling(this.context, cluster);
    const obstacles = await this.#apply(scaled);
    await this.#report(scaled, statusOf(scaled, await this.#observe(scaled, obstacles), new Date()));
    return discardAgainInMs ?? POLL_MS;
  }

  async #apply(cluster: ActorCluster): Promise<Fault[]> {
    const key = keyOf(cluster.metadata);
    const before = this.#memories.get(key);
    const inputs = await gatherInputs(this.context, cluster, before?.token);
    if ('reason' in inputs) return [inputs];

    const memory = { cluster, token: inputs.token, costsDueAt: before?.costsDueAt ?? 0 };
    this.#memories.set(key, memory);
    // A new spec may scale down, so it waits for fresh costs.
    const edited = before?.cluster.metadata.generation !== cluster.metadata.generation;
    if (edited || performance.now() >= memory.costsDueAt) {
      memory.costsDueAt = performance.now() + POLL_MS / 2;
      await writeDeletionCosts(this.context, cluster, inputs.token).catch((error: Error) =>
        this.context.log.debug({ cluster: key }, `Cannot update the deletion costs: ${error.message}`),
      );
    }
    return applyAll(this.context, cluster, wantedObjects(cluster, inputs));
  }

  async #observe(cluster: ActorCluster, obstacles: Fault[]): Promise<Observation> {
    const { cache } = this.context;
    const owned = (kind: Kind): KubeObject[] => cache.ownedBy(cluster, kind);
    const service = (name: string): KubeObject | undefined =>
      owned(kinds.Service).find(({ metadata }) => metadata.name === name);
    const pods = cache.podsOf(cluster);
    const parts = partsOf(cluster, [...owned(kinds.StatefulSet), ...owned(kinds.Deployment)], pods);
    return {
      parts,
      pods,
      obstacles,
      clientService: service(names.clientService(cluster)),
      webService: service(names.web(cluster)),
      nodeAddresses: cache.externalAddresses(),
      podFaults: await this.#natsFaults(parts.find(({ role }) => role === 'nats')),
    };
  }

  async #natsFaults(nats: Part | undefined): Promise<Fault[]> {
    if (!nats?.workload || nats.pods.length >= nats.wanted) return [];
    const failure = await lastCreateFailure(this.context, nats.workload);
    return failure ? [refusal(`The pods of ${nats.name} cannot be created`, failure)] : [];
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
    const notice = noticeOf(cluster.status, status);
    if (notice) await announce(this.context, cluster, notice);
  }
}
