import { groupsOf, type ActorCluster } from '../api/actor-cluster.ts';
import type { KubeObject } from '../kube/kinds.ts';
import { disruptionBudget, roleOf, type Workload } from './deployment.ts';
import { natsConfigMap, natsStatefulSet } from './nats.ts';
import { networkPolicies } from './network-policies.ts';
import type { Inputs } from './pod-template.ts';
import { authSecret, tlsSecret } from './secret.ts';
import { clientService, natsPeerService, webService } from './services.ts';
import { supervisorDeployment, supervisorRights, webDeployment } from './supervisors.ts';
import { workerDeployment } from './workers.ts';

export interface Wanted {
  /** What pods rely on, and so must come first. */
  groundwork: KubeObject[];
  workloads: Workload[];
  /** What no pod relies on, and what comes and goes with the spec. */
  optional: KubeObject[];
}

function budgetOf(cluster: ActorCluster, inputs: Inputs, workload: Workload): KubeObject | undefined {
  if (workload.spec!.replicas! > 1) return disruptionBudget(cluster, workload);
  // A drain evicts all of a node's pods at once. Its workers need the only NATS server to hand their actors over.
  if (roleOf(workload) === 'nats') return disruptionBudget(cluster, workload, inputs.nats?.neededByWorkers ? 0 : 1);
  return undefined;
}

/** Every object that an ActorCluster stands for. */
export function wantedObjects(cluster: ActorCluster, inputs: Inputs): Wanted {
  const { nats, web } = cluster.spec;
  const workloads = [
    ...(nats.url ? [] : [natsStatefulSet(cluster, inputs)]),
    supervisorDeployment(cluster, inputs),
    ...groupsOf(cluster.spec).map((group) => workerDeployment(cluster, inputs, group)),
    ...(web.replicas > 0 ? [webDeployment(cluster, inputs)] : []),
  ];
  return {
    groundwork: [
      ...(nats.secretName ? [] : [authSecret(cluster, inputs)]),
      ...(inputs.tls ? [tlsSecret(cluster, inputs.tls)] : []),
      ...(nats.url ? [] : [natsConfigMap(cluster, inputs), natsPeerService(cluster), clientService(cluster)]),
      webService(cluster),
      ...supervisorRights(cluster),
    ],
    workloads,
    optional: [...workloads.flatMap((each) => budgetOf(cluster, inputs, each) ?? []), ...networkPolicies(cluster)],
  };
}
