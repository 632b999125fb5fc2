import type { ActorCluster } from '../api/actor-cluster.ts';
import { KIND } from '../api/identity.ts';
import { ANNOTATIONS, LABELS } from '../api/labels.ts';
import { hasStatus } from '../kube/api.ts';
import { kinds, pathOf, type Kind, type KubeObject } from '../kube/kinds.ts';
import type { Workload } from '../resources/deployment.ts';
import { merge } from '../resources/merge.ts';
import { hashOf, isOwnedBy } from '../resources/names.ts';
import type { Wanted } from '../resources/wanted.ts';
import type { Context } from './context.ts';
import { foreignPodEdits, satisfies } from './drift.ts';
import { announce } from './events.ts';
import { refusal, type Fault } from './faults.ts';

function kindOf(object: KubeObject): Kind {
  return kinds[object.kind as keyof typeof kinds];
}

/** Whether an earlier cluster of this name has left the object behind, as `--cascade=orphan` or a restore does. */
function isOrphan(cluster: ActorCluster, { metadata: { labels, ownerReferences } }: KubeObject): boolean {
  const managed = labels?.['app.kubernetes.io/managed-by'] === 'actorcluster-operator';
  return managed && labels[LABELS.cluster] === cluster.metadata.name && !ownerReferences?.length;
}

/** The fault, if any, of wanting the name of a live object. */
export function claimFault(cluster: ActorCluster, kind: Kind, live: KubeObject): Fault | undefined {
  if (isOwnedBy(cluster, live)) return undefined;
  const what = `The ${kind.kind} ${live.metadata.name}`;
  if (isOrphan(cluster, live)) {
    const message = `${what} is left from an earlier ActorCluster. Delete it, or create this one with the earlier dataId.`;
    return cluster.spec.dataId ? undefined : { reason: 'NameTaken', message };
  }
  const leftOver = live.metadata.ownerReferences?.some(
    (each) => each.kind === KIND && each.name === cluster.metadata.name,
  );
  const message = leftOver
    ? `${what} belongs to an earlier ActorCluster of this name, and is still being deleted.`
    : `${what} exists, and does not belong to this ActorCluster. Delete it, or give the cluster another name.`;
  return { reason: 'NameTaken', message };
}

async function write({ api, cache }: Context, wanted: KubeObject, live: KubeObject | undefined): Promise<void> {
  const kind = kindOf(wanted);
  const path = pathOf(kind, wanted.metadata);
  const informer = cache.informer(kind);
  let current = live;
  if (!current || !satisfies(current, wanted)) {
    // With the version, a scaling that we have not seen yet makes this a conflict, and is not overwritten.
    const body = merge(wanted, { metadata: { resourceVersion: live?.metadata.resourceVersion } });
    current = informer.remember(await api.apply(path, body));
  }
  if (foreignPodEdits(current).length > 0) {
    const value = (wanted as Workload).spec?.template.spec;
    informer.remember(await api.patch(path, [{ op: 'replace', path: '/spec/template/spec', value }]));
  }
}

/** Gives a workers Deployment its count, and leaves its pods as they are. */
async function scaleOnly({ api, cache }: Context, wanted: KubeObject, live: KubeObject): Promise<void> {
  const count = wanted.metadata.annotations?.[ANNOTATIONS.appliedReplicas];
  if (count === undefined) return;
  const { name, resourceVersion } = live.metadata;
  const metadata = { name, resourceVersion, annotations: { [ANNOTATIONS.appliedReplicas]: count } };
  const scaled = { metadata, spec: { replicas: Number(count) } };
  if (satisfies(live, scaled)) return;
  cache.informer(kinds.Deployment).remember(await api.patch(pathOf(kinds.Deployment, live.metadata), scaled));
}

/** The kinds whose change replaces pods, or that those pods read. */
const ROLLING_KINDS = [kinds.Deployment, kinds.StatefulSet, kinds.ConfigMap];

async function applyObject(
  context: Context,
  cluster: ActorCluster,
  object: KubeObject,
  { mayCreate, keepPods }: { mayCreate: boolean; keepPods: boolean },
): Promise<Fault | undefined> {
  const kind = kindOf(object);
  const { name } = object.metadata;
  const live = await context.cache.find(cluster, kind, name);
  const taken = live && claimFault(cluster, kind, live);
  if (taken || (live ? live.metadata.deletionTimestamp : !mayCreate)) return taken;
  if (live && keepPods && ROLLING_KINDS.includes(kind)) return void (await scaleOnly(context, object, live));
  try {
    await write(
      context,
      merge(object, { metadata: { annotations: { [ANNOTATIONS.appliedHash]: hashOf(object) } } }),
      live,
    );
    return undefined;
  } catch (error) {
    // An apply of an unknown or ill-typed field, as a podTemplate may hold, is answered with 500.
    if (hasStatus(error, 400, 403, 422, 500)) return refusal(`The ${kind.kind} ${name} was refused`, error.message);
    throw error;
  }
}

/** Only these kinds come and go with the spec. None of them holds data. */
async function prune(context: Context, cluster: ActorCluster, wanted: KubeObject[]): Promise<void> {
  for (const kind of [kinds.Deployment, kinds.PodDisruptionBudget, kinds.NetworkPolicy, kinds.CronJob]) {
    for (const { metadata } of context.cache.ownedBy(cluster, kind)) {
      const isWanted = wanted.some((object) => object.kind === kind.kind && object.metadata.name === metadata.name);
      if (isWanted || metadata.deletionTimestamp) continue;
      await context.api.delete(pathOf(kind, metadata), metadata.uid);
      const message = `Deleted the ${kind.kind} ${metadata.name}.`;
      await announce(context, cluster, { type: 'Normal', reason: 'Pruned', message });
    }
  }
}

/** Makes the cluster's objects what is wanted, and returns what stood in the way. With `keepPods`, nothing rolls. */
export async function applyAll(
  context: Context,
  cluster: ActorCluster,
  wanted: Wanted,
  keepPods: boolean,
): Promise<Fault[]> {
  const faults: Fault[] = [];
  const applyEach = async (objects: KubeObject[], mayCreate: boolean): Promise<void> => {
    for (const object of objects) {
      const fault = await applyObject(context, cluster, object, { mayCreate, keepPods });
      if (fault) faults.push(fault);
    }
  };
  await applyEach(wanted.groundwork, true);
  // Pods must not start with someone else's Secret or account, or send their token to someone else's Service.
  await applyEach([...wanted.workloads, ...wanted.optional], faults.length === 0);
  await prune(context, cluster, [...wanted.workloads, ...wanted.optional]);
  return faults;
}
