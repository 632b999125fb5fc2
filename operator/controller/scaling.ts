import { groupsOf, pointerToGroup, type ActorCluster } from '../api/actor-cluster.ts';
import { ANNOTATIONS } from '../api/labels.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import type { Deployment } from '../resources/deployment.ts';
import { isOwnedBy, names } from '../resources/names.ts';
import type { Context } from './context.ts';
import { announce } from './events.ts';

/** The count that someone gave the Deployment, unless the ActorCluster's own count has changed as well. */
export function scaledTo(inCluster: number, { metadata, spec }: Deployment): number | undefined {
  const lastApplied = Number(metadata.annotations?.[ANNOTATIONS.appliedReplicas]);
  return inCluster === lastApplied && spec?.replicas !== lastApplied ? spec?.replicas : undefined;
}

/** Copies the scaling of each workers Deployment into the ActorCluster, and returns that as it then is. */
export async function adoptScaling(context: Context, original: ActorCluster): Promise<ActorCluster> {
  const { api, cache } = context;
  let cluster = original;
  for (const group of groupsOf(original.spec)) {
    const name = names.workers(cluster, group.name);
    const workers = cache.seen<Deployment>(cluster, kinds.Deployment, name);
    const replicas = workers && isOwnedBy(cluster, workers) ? scaledTo(group.replicas, workers) : undefined;
    if (replicas === undefined) continue;
    const patched = await api.patch<ActorCluster>(pathOf(kinds.ActorCluster, cluster.metadata), [
      // An edit that we have not seen yet makes this a conflict.
      { op: 'replace', path: '/metadata/resourceVersion', value: cluster.metadata.resourceVersion },
      { op: 'replace', path: `${pointerToGroup(cluster.spec, group.name)}/replicas`, value: replicas },
    ]);
    cluster = cache.clusters.remember(patched);
    const message = `${name} was scaled from ${group.replicas} to ${replicas}; the ActorCluster now says so too.`;
    void announce(context, cluster, { type: 'Normal', reason: 'ScaleCopied', message });
  }
  return cluster;
}
