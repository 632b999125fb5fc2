// Keeps NATS's claims and the fixed parts of its StatefulSet in line with the spec, which an apply cannot do.
import { isDeepStrictEqual } from 'node:util';
import type { ActorCluster } from '../api/actor-cluster.ts';
import { KIND } from '../api/identity.ts';
import { ANNOTATIONS } from '../api/labels.ts';
import { hasStatus } from '../kube/api.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import type { Pod } from '../kube/pods.ts';
import { roleOf } from '../resources/deployment.ts';
import { names } from '../resources/names.ts';
import { claimOwnersOf } from '../resources/nats.ts';
import type { NatsState } from '../resources/pod-template.ts';
import { claimFault } from './apply.ts';
import type { Context } from './context.ts';
import { announce } from './events.ts';
import type { Fault } from './faults.ts';
import * as plan from './volume-plan.ts';
import type { Claim, NatsObjects, StatefulSet } from './volume-plan.ts';

const MOST_SERVERS = 5;

export function natsObjectsOf({ cache }: Context, cluster: ActorCluster): NatsObjects {
  return {
    set: cache.seen<StatefulSet>(cluster, kinds.StatefulSet, names.nats(cluster)),
    claims: Array.from({ length: MOST_SERVERS }, (_, server) =>
      cache.seen<Claim>(cluster, kinds.PersistentVolumeClaim, names.claim(cluster, server)),
    ),
    // After a takeover, pods of the earlier cluster are among them.
    pods: cache.labelled<Pod>(cluster, kinds.Pod).filter((pod) => roleOf(pod) === 'nats'),
  };
}

export function natsStateOf(cluster: ActorCluster, nats: NatsObjects, pods: Pod[]): NatsState {
  return {
    volumeBytes: plan.volumeBytesOf(cluster, nats),
    growth: plan.growthOf(cluster, nats),
    neededByWorkers: plan.isNeededByWorkers(pods),
  };
}

async function patchClaim({ api, cache }: Context, claim: Claim, change: object): Promise<void> {
  const kind = kinds.PersistentVolumeClaim;
  cache.informer(kind).remember(await api.patch<Claim>(pathOf(kind, claim.metadata), change));
}

/** Resolves to Kubernetes' refusal of a larger size, if there is one. */
async function tendClaim(context: Context, cluster: ActorCluster, claim: Claim): Promise<string | undefined> {
  const { ownerReferences: owners = [], resourceVersion, deletionTimestamp } = claim.metadata;
  if (deletionTimestamp) return undefined;
  const ownerReferences = [...owners.filter(({ kind }) => kind !== KIND), ...claimOwnersOf(cluster)];
  const uids = (list: { uid: string }[]): Set<string> => new Set(list.map(({ uid }) => uid));
  if (!isDeepStrictEqual(uids(owners), uids(ownerReferences))) {
    await patchClaim(context, claim, { metadata: { resourceVersion, ownerReferences } });
  }
  if (!plan.needsResize(cluster, claim)) return undefined;
  try {
    const storage = String(cluster.spec.nats.storage);
    await patchClaim(context, claim, { spec: { resources: { requests: { storage } } } });
    return undefined;
  } catch (error) {
    if (hasStatus(error, 403, 422)) return error.message.replace(/^.*? is forbidden: /, '');
    throw error;
  }
}

/** Resolves to the faults of the volumes. */
export async function tendVolumes(context: Context, cluster: ActorCluster, nats: NatsObjects): Promise<Fault[]> {
  const { api, cache } = context;
  const { set, claims } = nats;
  const faults: Fault[] = [];
  for (const claim of plan.presentClaims(nats)) {
    const fault = plan.volumeFault(cluster, claim, await tendClaim(context, cluster, claim));
    if (fault) faults.push(fault);
  }
  // This comes before any change of the StatefulSet, which until then is the only record of it.
  const servers = String(plan.serversOf(cluster, nats));
  if (claims[0] && claims[0].metadata.annotations?.[ANNOTATIONS.servers] !== servers) {
    await patchClaim(context, claims[0], { metadata: { annotations: { [ANNOTATIONS.servers]: servers } } });
  }
  if (!set || set.metadata.deletionTimestamp || claimFault(cluster, kinds.StatefulSet, set)) return faults;
  if (plan.hasStaleClaimTemplate(cluster, set)) {
    // The template cannot be changed. The pods go on running, and the next StatefulSet adopts them.
    const path = pathOf(kinds.StatefulSet, set.metadata);
    await api.delete(path, set.metadata.uid, 'Orphan');
    const leaving = await api.get<StatefulSet>(path);
    if (leaving) cache.informer(kinds.StatefulSet).remember(leaving);
    return faults;
  }
  for (const { metadata } of plan.podsToReplace(nats, plan.growthOf(cluster, nats))) {
    await api.delete(pathOf(kinds.Pod, metadata), metadata.uid);
  }
  for (const { metadata } of plan.serversWithOldRoutes(nats)) {
    // There is no peer to hand clients to, and every write is on disk.
    await api.delete(pathOf(kinds.Pod, metadata), metadata.uid, 'Background', 1);
  }
  return faults;
}

/** Tells the owner of a new, empty cluster about data that a namesake has left. */
export async function announceKeptData(context: Context, cluster: ActorCluster): Promise<void> {
  const claims = context.cache.labelled<Claim>(cluster, kinds.PersistentVolumeClaim);
  if (claims.some(({ metadata }) => metadata.name === names.claim(cluster, 0))) return;
  const kept = claims.filter(({ metadata }) => !metadata.ownerReferences?.length && !metadata.deletionTimestamp);
  const ids = new Set(kept.flatMap(({ metadata }) => /^data-(\w+)-/.exec(metadata.name)?.[1] ?? []));
  if (ids.size === 0) return;
  const message =
    `This cluster starts empty, beside kept volumes with the dataId ${[...ids].join(', ')}. ` +
    'To take them over, delete this ActorCluster and create it with that dataId.';
  await announce(context, cluster, { type: 'Warning', reason: 'KeptDataUnused', message });
}
