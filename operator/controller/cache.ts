import type { ActorCluster } from '../api/actor-cluster.ts';
import { ANNOTATIONS, LABELS } from '../api/labels.ts';
import type { Api } from '../kube/api.ts';
import { kinds, pathOf, type Kind, type KubeObject } from '../kube/kinds.ts';
import { keyOf, Informer, type Change } from '../kube/informer.ts';
import { trimNode, type Node } from '../kube/nodes.ts';
import { hasEnded, trimPod, type Pod } from '../kube/pods.ts';
import { isOwnedBy } from '../resources/names.ts';
import { foreignPodEdits } from './drift.ts';

export const WATCHED = [
  kinds.ActorCluster,
  kinds.Secret,
  kinds.ConfigMap,
  kinds.Service,
  kinds.ServiceAccount,
  kinds.Role,
  kinds.RoleBinding,
  kinds.StatefulSet,
  kinds.Deployment,
  kinds.PodDisruptionBudget,
  kinds.NetworkPolicy,
  kinds.CronJob,
  kinds.PersistentVolumeClaim,
  kinds.Pod,
  kinds.Node,
];

export type ChangeListener = (change: Change, object: KubeObject) => void;

/** The key of the ActorCluster whose label an object has. */
export function clusterKeyOf({ metadata }: KubeObject): string {
  return keyOf({ namespace: metadata.namespace, name: metadata.labels?.[LABELS.cluster] ?? '' });
}

function trimRecords(object: KubeObject): KubeObject {
  return { ...object, metadata: { ...object.metadata, managedFields: foreignPodEdits(object) } };
}

/** What the operator knows of Kubernetes: an informer for each kind that it watches. */
export class Cache {
  readonly #informers = new Map<string, Informer<KubeObject>>();

  constructor(
    private readonly api: Api,
    private readonly onError: (error: Error) => void,
  ) {}

  /** Resolves once the kind has been listed. */
  watch(kind: Kind, namespace: string | undefined, signal: AbortSignal, onChange: ChangeListener): Promise<void> {
    const labelled = kind !== kinds.ActorCluster && { labelSelector: LABELS.cluster, indexBy: clusterKeyOf };
    const what =
      kind === kinds.Node
        ? { path: pathOf(kind), trim: trimNode, optional: true }
        : { path: pathOf(kind, { namespace }), trim: kind === kinds.Pod ? trimPod : trimRecords, ...labelled };
    const onError = (cause: Error): void => this.onError(new Error(`Cannot watch ${kind.plural}: ${cause.message}`));
    const informer = new Informer<KubeObject>(this.api, { ...what, onChange, onError });
    this.#informers.set(kind.kind, informer);
    return informer.start(signal);
  }

  informer<T extends KubeObject>(kind: Kind): Informer<T> {
    return this.#informers.get(kind.kind) as unknown as Informer<T>;
  }

  get clusters(): Informer<ActorCluster> {
    return this.informer(kinds.ActorCluster);
  }

  /** An object of the cluster's namespace, if it has been seen with a cluster's label. */
  seen<T extends KubeObject>(cluster: ActorCluster, kind: Kind, name: string): T | undefined {
    return this.informer<T>(kind).get(keyOf({ namespace: cluster.metadata.namespace, name }));
  }

  /** The same, but it asks the server before it says that there is none: someone else's object has no label. */
  async find<T extends KubeObject>(cluster: ActorCluster, kind: Kind, name: string): Promise<T | undefined> {
    const { namespace } = cluster.metadata;
    return this.seen<T>(cluster, kind, name) ?? this.api.get<T>(pathOf(kind, { namespace, name }));
  }

  /** The objects with the cluster's label, which may be those of an earlier cluster of its name. */
  labelled<T extends KubeObject>(cluster: ActorCluster, kind: Kind): T[] {
    return this.informer<T>(kind).under(keyOf(cluster.metadata));
  }

  ownedBy(cluster: ActorCluster, kind: Kind): KubeObject[] {
    return this.labelled(cluster, kind).filter((object) => isOwnedBy(cluster, object));
  }

  /** The cluster's pods that have not ended, in the order of their names. */
  podsOf(cluster: ActorCluster): Pod[] {
    return this.allPodsOf(cluster).filter((pod) => !hasEnded(pod));
  }

  allPodsOf({ metadata }: ActorCluster): Pod[] {
    return this.informer<Pod>(kinds.Pod)
      .under(keyOf(metadata))
      .filter((pod) => pod.metadata.annotations?.[ANNOTATIONS.clusterUid] === metadata.uid)
      .sort((a, b) => (a.metadata.name < b.metadata.name ? -1 : 1));
  }

  /** Empty if the operator may not read nodes. */
  nodes(): Node[] {
    return this.informer<Node>(kinds.Node).all();
  }
}
