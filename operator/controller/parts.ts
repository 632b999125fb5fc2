import { groupsOf, type ActorCluster } from '../api/actor-cluster.ts';
import { LABELS, type Role } from '../api/labels.ts';
import { isLeaving, isReady, type Pod } from '../kube/pods.ts';
import { roleOf, type Workload } from '../resources/deployment.ts';
import { names } from '../resources/names.ts';

/** One Deployment or StatefulSet that the spec asks for, beside what there is of it. */
export interface Part {
  name: string;
  role: Role;
  group?: string;
  wanted: number;
  /** The ready pods without which the cluster is not Ready. */
  needed: number;
  workload: Workload | undefined;
  pods: Pod[];
  ready: number;
  leaving: number;
}

export function partsOf(cluster: ActorCluster, workloads: Workload[], allPods: Pod[], natsGrows = false): Part[] {
  const part = (name: string, role: Role, wanted: number, needed: number, group?: string): Part => {
    const pods = allPods.filter((pod) => roleOf(pod) === role && pod.metadata.labels?.[LABELS.group] === group);
    const workload = workloads.find(({ metadata }) => metadata.name === name);
    const counts = { ready: pods.filter(isReady).length, leaving: pods.filter(isLeaving).length };
    return { name, role, group, wanted, needed, workload, pods, ...counts };
  };
  const { nats, supervisors, web } = cluster.spec;
  // While one server becomes several, the first serves alone.
  const quorum = natsGrows ? 1 : Math.floor(nats.replicas / 2) + 1;
  return [
    ...(nats.url ? [] : [part(names.nats(cluster), 'nats', nats.replicas, quorum)]),
    part(names.supervisor(cluster), 'supervisor', supervisors.replicas, 1),
    ...groupsOf(cluster.spec).map(({ name, replicas, autoscale, minReady = autoscale?.min ?? replicas }) =>
      part(names.workers(cluster, name), 'worker', replicas, Math.min(minReady, replicas), name),
    ),
    ...(web.replicas > 0 ? [part(names.web(cluster), 'web', web.replicas, 1)] : []),
  ];
}

/** Whether pods of an older template, or more pods than are wanted, are still about. */
export function isRolling({ workload, wanted, pods, leaving }: Part): boolean {
  const { observedGeneration = 0, replicas = 0, updatedReplicas = 0 } = workload?.status ?? {};
  const unseen = observedGeneration < (workload?.metadata.generation ?? 0);
  return unseen || updatedReplicas < replicas || pods.length - leaving > wanted;
}

export function isSettled(part: Part): boolean {
  // Pods come by another watch, which may still show the old ones as ready when their workload has none.
  const updated = part.workload !== undefined && (part.workload.status?.updatedReplicas ?? 0) >= part.wanted;
  return updated && !isRolling(part) && part.ready === part.wanted && part.leaving === 0;
}
