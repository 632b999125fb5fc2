import type { ActorCluster } from '../api/actor-cluster.ts';
import { kinds, type Kind, type KubeObject } from '../kube/kinds.ts';
import { isOnLostNode } from '../kube/nodes.ts';
import { isLeaving, type Pod } from '../kube/pods.ts';
import { roleOf } from '../resources/deployment.ts';
import { names } from '../resources/names.ts';
import { backupFault, backupStatusOf, restoreFault } from './backups.ts';
import type { Context } from './context.ts';
import { lastCreateFailure } from './events.ts';
import { refusal, type Fault } from './faults.ts';
import { partsOf, type Part } from './parts.ts';
import type { Observation } from './status.ts';

/** What the earlier steps of a reconcile have found. */
export type Findings = Pick<Observation, 'obstacles' | 'podFaults' | 'health' | 'nats' | 'changes'>;

/** A Deployment's pod on a lost node is leaving until the node is back or deleted, and has a successor long before. */
export function countedPods({ cache }: Context, cluster: ActorCluster): Pod[] {
  const isReplaced = (pod: Pod): boolean =>
    roleOf(pod) !== 'nats' && isLeaving(pod) && isOnLostNode(pod, cache.nodes());
  return cache.podsOf(cluster).filter((pod) => !isReplaced(pod));
}

async function natsFaults(context: Context, nats: Part | undefined): Promise<Fault[]> {
  if (!nats?.workload || nats.pods.length >= nats.wanted) return [];
  const failure = await lastCreateFailure(context, nats.workload);
  return failure ? [refusal(`The pods of ${nats.name} cannot be created`, failure)] : [];
}

/** All that the status is made from. */
export async function observe(context: Context, cluster: ActorCluster, findings: Findings): Promise<Observation> {
  const { cache } = context;
  const owned = (kind: Kind): KubeObject[] => cache.ownedBy(cluster, kind);
  const service = (name: string): KubeObject | undefined =>
    owned(kinds.Service).find(({ metadata }) => metadata.name === name);
  const pods = countedPods(context, cluster);
  const workloads = [...owned(kinds.StatefulSet), ...owned(kinds.Deployment)];
  const parts = partsOf(cluster, workloads, pods, findings.nats?.growth !== undefined);
  const nats = parts.find(({ role }) => role === 'nats');
  const allPods = cache.allPodsOf(cluster);
  const backupFaults = [
    restoreFault(cluster, allPods),
    backupFault(cluster, owned(kinds.CronJob)[0], allPods, new Date()),
  ].filter((fault) => fault !== undefined);
  return {
    ...findings,
    backups: backupStatusOf(cluster, allPods),
    parts,
    pods,
    nodes: cache.nodes(),
    clientService: service(names.clientService(cluster)),
    webService: service(names.web(cluster)),
    podFaults: [...(await natsFaults(context, nats)), ...findings.podFaults, ...backupFaults],
  };
}
