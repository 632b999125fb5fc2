import type { V1Deployment, V1DeploymentStrategy, V1PodDisruptionBudget, V1StatefulSet } from '@kubernetes/client-node';
import type { ActorCluster } from '../api/actor-cluster.ts';
import { LABELS, selectorOf, type Role } from '../api/labels.ts';
import { kinds, type Raw } from '../kube/kinds.ts';
import { headOf, labelsOf } from './names.ts';
import type { PodTemplate } from './pod-template.ts';

export type Deployment = Raw<V1Deployment>;
export type Workload = Deployment | Raw<V1StatefulSet>;

export const NEW_FIRST = { type: 'RollingUpdate', rollingUpdate: { maxSurge: '25%', maxUnavailable: 0 } };
export const OLD_FIRST = { type: 'RollingUpdate', rollingUpdate: { maxSurge: 0, maxUnavailable: 1 } };

interface DeploymentParts {
  name: string;
  role: Role;
  group?: string;
  replicas: number;
  template: PodTemplate;
  strategy?: V1DeploymentStrategy;
}

export function deployment(cluster: ActorCluster, parts: DeploymentParts): Deployment {
  const { name, role, group, replicas, template, strategy = NEW_FIRST } = parts;
  const selector = { matchLabels: selectorOf(cluster.metadata.name, role, group) };
  return {
    ...headOf(cluster, kinds.Deployment, name, labelsOf(cluster, role, group)),
    spec: { replicas, revisionHistoryLimit: 2, selector, strategy, template },
  };
}

export function disruptionBudget(
  cluster: ActorCluster,
  { metadata, spec }: Workload,
  maxUnavailable = 1,
): Raw<V1PodDisruptionBudget> {
  return {
    ...headOf(cluster, kinds.PodDisruptionBudget, metadata.name, metadata.labels),
    // A pod that serves nobody should never hold up a node's drain.
    spec: { selector: spec?.selector, maxUnavailable, unhealthyPodEvictionPolicy: 'AlwaysAllow' },
  };
}

export function roleOf({ metadata }: Pick<Workload, 'metadata'>): Role {
  return metadata.labels?.[LABELS.role] as Role;
}
