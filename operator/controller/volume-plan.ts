// What NATS's volumes and its StatefulSet need next. `volumes.ts` carries it out.
import type { V1PersistentVolumeClaim, V1StatefulSet } from '@kubernetes/client-node';
import { dataIdOf, type ActorCluster } from '../api/actor-cluster.ts';
import { KIND } from '../api/identity.ts';
import { ANNOTATIONS } from '../api/labels.ts';
import { amountOf } from '../api/quantity.ts';
import type { Json, Raw } from '../kube/kinds.ts';
import { isLeaving, isReady, type Pod } from '../kube/pods.ts';
import { roleOf } from '../resources/deployment.ts';
import { isOwnedBy, PORTS } from '../resources/names.ts';
import { claimOwnersOf } from '../resources/nats.ts';
import type { GrowthStep } from '../resources/pod-template.ts';
import type { Fault } from './faults.ts';

export type Claim = Raw<V1PersistentVolumeClaim>;
export type StatefulSet = Raw<V1StatefulSet>;

/** What there is of a cluster's NATS, whoever owns it. */
export interface NatsObjects {
  set: StatefulSet | undefined;
  /** Those that hold this cluster's data, by the number of their server. */
  claims: (Claim | undefined)[];
  pods: Pod[];
}

const sizeOf = (claim: Json<V1PersistentVolumeClaim> | undefined): number =>
  amountOf(claim?.spec?.resources?.requests?.storage ?? 0);
const capacityOf = ({ status }: Claim): number => amountOf(status?.capacity?.storage ?? Infinity);
const isFirst = ({ metadata }: Pod): boolean => metadata.name.endsWith('-0');
const isGrowing = ({ metadata }: Pod | StatefulSet): boolean =>
  metadata.annotations?.[ANNOTATIONS.growth] !== undefined;

export function presentClaims({ claims }: NatsObjects): Claim[] {
  return claims.filter((claim) => claim !== undefined);
}

function dataIdIn(set: StatefulSet | undefined): string | undefined {
  return /^data-(\w+)$/.exec(set?.spec?.volumeClaimTemplates?.[0]?.metadata?.name ?? '')?.[1];
}

/** Why the cluster must not start on these objects. */
export function takeoverFault(cluster: ActorCluster, nats: NatsObjects): Fault | undefined {
  const { set } = nats;
  if (set && isOwnedBy(cluster, set)) return undefined;
  const otherId = dataIdIn(set);
  if (otherId && otherId !== dataIdOf(cluster) && !set?.metadata.ownerReferences?.length) {
    const message =
      `The StatefulSet ${set!.metadata.name} is left from an earlier ActorCluster. To take its data over, delete this ` +
      `ActorCluster and create it with dataId: "${otherId}". To start empty, delete the earlier one's objects.`;
    return { reason: 'NameTaken', message };
  }
  const claims = presentClaims(nats);
  const doomed = claims.find(
    ({ metadata }) =>
      metadata.deletionTimestamp ??
      metadata.ownerReferences?.some(({ kind, uid }) => kind === KIND && uid !== cluster.metadata.uid),
  );
  if (doomed) return { reason: 'NameTaken', message: `The claim ${doomed.metadata.name} is still being deleted.` };
  if (claims.length <= cluster.spec.nats.replicas) return undefined;
  const message = `The data ${dataIdOf(cluster)} is on ${claims.length} volumes. Set nats.replicas to at least that.`;
  return { reason: 'Refused', message };
}

/** How many servers the data was written for. Only the difference between one and several matters. */
export function serversOf(cluster: ActorCluster, nats: NatsObjects): number {
  const { set, claims, pods } = nats;
  const { replicas } = cluster.spec.nats;
  const joined = pods.filter((pod) => isGrowing(pod) && isReady(pod));
  if (set && isGrowing(set) && joined.length >= replicas) return replicas;
  const recorded = Number(claims[0]?.metadata.annotations?.[ANNOTATIONS.servers]);
  if (recorded) return recorded;
  if (!set) return presentClaims(nats).length || replicas;
  const ports = set.spec?.template.spec?.containers.flatMap((container) => container.ports ?? []) ?? [];
  return !isGrowing(set) && ports.some(({ containerPort }) => containerPort === PORTS.routes) ? replicas : 1;
}

function isCurrent({ metadata }: Pod, set: StatefulSet): boolean {
  return metadata.labels?.['controller-revision-hash'] === set.status?.updateRevision;
}

/** The only server keeps serving until all its peers run, so peers that cannot start cause no outage. */
export function growthOf(cluster: ActorCluster, nats: NatsObjects): GrowthStep | undefined {
  const { replicas } = cluster.spec.nats;
  if (replicas === 1 || serversOf(cluster, nats) > 1) return undefined;
  const { set, pods } = nats;
  if (set?.metadata.annotations?.[ANNOTATIONS.growth] === 'Joining') return 'Joining';
  const runs = (pod: Pod): boolean =>
    !isLeaving(pod) && (pod.status?.containerStatuses?.every(({ state }) => state?.running) ?? false);
  const peers = pods.filter((pod) => !isFirst(pod) && isGrowing(pod) && runs(pod));
  const servesAlone = set ? true : pods.some((pod) => isFirst(pod) && !isGrowing(pod));
  return servesAlone && peers.length < replicas - 1 ? 'StartingPeers' : 'Joining';
}

/** A StatefulSet replaces no pod while another is not ready, and the peers are not until the first server has joined. */
export function podsToReplace({ set, pods }: NatsObjects, growth: GrowthStep | undefined): Pod[] {
  const step = set?.metadata.annotations?.[ANNOTATIONS.growth];
  if (!set || !growth || step !== growth || set.status?.observedGeneration !== set.metadata.generation) return [];
  return pods.filter((pod) => !isLeaving(pod) && !isCurrent(pod, set) && (growth === 'Joining' || !isFirst(pod)));
}

/** The servers that cannot join a new one, as when the routes get TLS. A roll would wait for ever, so all go at once. */
export function serversWithOldRoutes({ set, pods }: NatsObjects): Pod[] {
  if (!set || isGrowing(set) || set.status?.observedGeneration !== set.metadata.generation) return [];
  const wanted = set.spec?.template.metadata?.annotations?.[ANNOTATIONS.routes];
  return pods.filter(({ metadata }) => metadata.annotations?.[ANNOTATIONS.routes] !== wanted);
}

/** Whether the StatefulSet would make claims of another size or owner than the spec asks for. */
export function hasStaleClaimTemplate(cluster: ActorCluster, set: StatefulSet): boolean {
  const [template] = set.spec?.volumeClaimTemplates ?? [];
  const uids = (owners: { uid: string }[] = []): string => owners.map(({ uid }) => uid).join();
  return (
    sizeOf(template) !== amountOf(cluster.spec.nats.storage) ||
    uids(template?.metadata?.ownerReferences) !== uids(claimOwnersOf(cluster))
  );
}

/** Only a bound claim can be raised. */
export function needsResize({ spec }: ActorCluster, claim: Claim): boolean {
  return claim.status?.phase === 'Bound' && sizeOf(claim) < amountOf(spec.nats.storage);
}

/** NATS's limit follows the smallest volume as it is, and not as it was asked for. */
export function volumeBytesOf({ spec }: ActorCluster, nats: NatsObjects): number {
  return Math.min(amountOf(spec.nats.storage), ...presentClaims(nats).map(capacityOf));
}

/** `refusal` is Kubernetes' answer to a larger request. */
export function volumeFault({ spec }: ActorCluster, claim: Claim, refusal?: string): Fault | undefined {
  const { name, deletionTimestamp } = claim.metadata;
  if (deletionTimestamp) {
    const loss = spec.nats.replicas > 1 ? 'one copy of the data' : 'all stored state. Take a backup now';
    return {
      reason: 'VolumeDeleted',
      message: `The claim ${name} was deleted. When its pod ends, it goes with ${loss}.`,
    };
  }
  if (capacityOf(claim) >= amountOf(spec.nats.storage)) return undefined;
  const cause = refusal
    ? `Kubernetes refuses to raise it: ${refusal}. Allow expansion in its storage class, or restore a backup into a new ActorCluster`
    : 'Its storage driver has yet to resize it. If the claim says FileSystemResizePending for long, delete its pod';
  const sizes = `holds ${claim.status?.capacity?.storage}, and nats.storage is ${spec.nats.storage}`;
  return { reason: 'VolumeNotResized', message: `The claim ${name} ${sizes}. ${cause}.` };
}

/** Whether a worker is on the server's node, where a drain would evict both, or is handing its actors over now. */
export function isNeededByWorkers(pods: Pod[]): boolean {
  const node = pods.find((pod) => roleOf(pod) === 'nats')?.spec?.nodeName;
  return pods.some((pod) => roleOf(pod) === 'worker' && (isLeaving(pod) || (node && pod.spec?.nodeName === node)));
}
