import { dataIdOf, type ActorCluster } from '../api/actor-cluster.ts';
import { kinds, pathOf, type KubeObject } from '../kube/kinds.ts';
import { keyOf } from '../kube/informer.ts';
import { isLeaving } from '../kube/pods.ts';
import { roleOf } from '../resources/deployment.ts';
import type { Context } from './context.ts';
import { discard } from './pod-calls.ts';

/** The garbage collector can take half a minute to notice a new CRD. Pods that stay longer were orphaned on purpose. */
const GIVE_UP_MS = 60_000;
const RETRY_MS = 1000;

interface DeletedCluster {
  cluster: ActorCluster;
  token: string;
  until: number;
}

/**
 * Whether the cluster is being deleted. A namespace's deletion takes the pods first and the ActorCluster only once
 * they are gone, so where workers leave and no supervisor is left, the namespace has to be asked.
 */
export async function isBeingDeleted({ api, cache }: Context, cluster: ActorCluster): Promise<boolean> {
  if (cluster.metadata.deletionTimestamp) return true;
  const pods = cache.podsOf(cluster);
  const draining = pods.some((pod) => roleOf(pod) === 'worker' && isLeaving(pod));
  if (!draining || pods.some((pod) => roleOf(pod) === 'supervisor' && !isLeaving(pod))) return false;
  const path = pathOf(kinds.Namespace, { name: cluster.metadata.namespace });
  const namespace = await api.get<KubeObject>(path).catch(() => undefined);
  return namespace?.metadata.deletionTimestamp !== undefined;
}

/** Tells the workers of deleted clusters to exit at once. Their drain has no target, and would last `drainSeconds`. */
export class DeletedClusters {
  readonly #pending = new Set<DeletedCluster>();

  constructor(private readonly context: Context) {}

  add(cluster: ActorCluster, token: string): void {
    this.#pending.add({ cluster, token, until: performance.now() + GIVE_UP_MS });
  }

  /**
   * Resolves to the milliseconds after which to try again, while workers remain. `liveDataId` is that of the cluster
   * that has this key now. If it has taken the data over, the earlier workers have somewhere to hand their actors.
   */
  async discardWorkers(key: string, liveDataId: string | undefined): Promise<number | undefined> {
    const ofKey = (): DeletedCluster[] => [...this.#pending].filter(({ cluster }) => keyOf(cluster.metadata) === key);
    for (const deleted of ofKey()) if (dataIdOf(deleted.cluster) === liveDataId) this.#pending.delete(deleted);
    const due = ofKey();
    for (const deleted of due) {
      const { cluster, token, until } = deleted;
      const workers = this.context.cache.podsOf(cluster).filter((pod) => roleOf(pod) === 'worker');
      if (workers.length === 0 || performance.now() > until) this.#pending.delete(deleted);
      // The kubelet would restart a worker that exits before its pod is deleted.
      const leaving = workers.filter((pod) => isLeaving(pod) && pod.status?.podIP);
      await Promise.allSettled(leaving.map((pod) => discard(cluster, pod, token)));
    }
    return due.length > 0 ? RETRY_MS : undefined;
  }
}
