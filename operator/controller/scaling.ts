// A group's count lives in the ActorCluster. These are the two others who may change it there.
import { groupsOf, pointerToGroup, type ActorCluster, type Group } from '../api/actor-cluster.ts';
import { ANNOTATIONS } from '../api/labels.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import type { Deployment } from '../resources/deployment.ts';
import { isOwnedBy, names } from '../resources/names.ts';
import type { Context } from './context.ts';
import { announce } from './events.ts';
import type { Health } from './health.ts';

const lastAppliedTo = ({ metadata }: Deployment): number => Number(metadata.annotations?.[ANNOTATIONS.appliedReplicas]);

/** The count that someone gave the Deployment, unless the ActorCluster's own count has changed as well. */
export function scaledTo(inCluster: number, workers: Deployment): number | undefined {
  const lastApplied = lastAppliedTo(workers);
  return inCluster === lastApplied && workers.spec?.replicas !== lastApplied ? workers.spec?.replicas : undefined;
}

/** The count of a group with `autoscale`. While no leader names one, it stays as it was, whatever a file has said since. */
export function autoscaledTo({ replicas, autoscale }: Group, wanted: number | undefined, workers?: Deployment): number {
  const present = workers && lastAppliedTo(workers) >= 0 ? lastAppliedTo(workers) : replicas;
  return Math.min(autoscale!.max, Math.max(autoscale!.min, wanted ?? present));
}

/** Writes each group's new count into the ActorCluster, and returns that as it then is. */
export async function adoptScaling(context: Context, original: ActorCluster, health: Health): Promise<ActorCluster> {
  const { api, cache } = context;
  const wanted = new Map(Object.entries(health.leader?.wanted ?? {}));
  let cluster = original;
  for (const group of groupsOf(original.spec)) {
    const name = names.workers(cluster, group.name);
    const seen = cache.seen<Deployment>(cluster, kinds.Deployment, name);
    const workers = seen && isOwnedBy(cluster, seen) ? seen : undefined;
    const replicas = group.autoscale
      ? autoscaledTo(group, wanted.get(group.name), workers)
      : workers && scaledTo(group.replicas, workers);
    if (replicas === undefined || replicas === group.replicas) continue;
    const patched = await api.patch<ActorCluster>(pathOf(kinds.ActorCluster, cluster.metadata), [
      // An edit that we have not seen yet makes this a conflict.
      { op: 'replace', path: '/metadata/resourceVersion', value: cluster.metadata.resourceVersion },
      { op: 'replace', path: `${pointerToGroup(cluster.spec, group.name)}/replicas`, value: replicas },
    ]);
    cluster = cache.clusters.remember(patched);
    const scaled = `${name} was scaled from ${group.replicas} to ${replicas}`;
    const notice = group.autoscale
      ? { reason: 'Autoscaled', message: `${scaled} by autoscale.` }
      : { reason: 'ScaleCopied', message: `${scaled}; the ActorCluster now says so too.` };
    void announce(context, cluster, { type: 'Normal', ...notice });
  }
  return cluster;
}
