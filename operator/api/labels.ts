import { GROUP } from './identity.ts';

export type Role = 'supervisor' | 'worker' | 'web' | 'nats' | 'backup' | 'restore';

export const LABELS = {
  cluster: `${GROUP}/cluster`,
  role: `${GROUP}/role`,
  group: `${GROUP}/group`,
  /** On a namespace that `newCluster` made, which `stop` may therefore delete. */
  createdFor: `${GROUP}/created-for`,
};

export const ANNOTATIONS = {
  /** A hash of the object as it was last applied. A field that is no longer wanted shows only here. */
  appliedHash: `${GROUP}/applied-hash`,
  /** The replica count last applied to a workers Deployment. Any other count is someone's scaling. */
  appliedReplicas: `${GROUP}/applied-replicas`,
  /** Tells a cluster's pods from those of a deleted cluster of the same name. */
  clusterUid: `${GROUP}/cluster-uid`,
  /** A hash of what a pod reads only when it starts, so that a change replaces the pod. */
  configHash: `${GROUP}/config-hash`,
  /** On the first NATS server's claim: how many servers the data was written for. One server stores it differently. */
  servers: `${GROUP}/servers`,
  /** On the NATS StatefulSet and its pods: the step that the growth from one server has reached. */
  growth: `${GROUP}/growth`,
  /** On a NATS pod: a hash of the tokens that it accepts. */
  accepted: `${GROUP}/accepted-tokens`,
  /** On a NATS pod: a hash of the certificate that it serves under `tls`. */
  certificate: `${GROUP}/certificate`,
  /** A hash of the certificate authority with which a pod has started. */
  trust: `${GROUP}/trust`,
  /** On a NATS pod: a hash of what it must have in common with its peers to join them. */
  routes: `${GROUP}/routes`,
  deletionCost: 'controller.kubernetes.io/pod-deletion-cost',
};

export const MAIN_CONTAINER = 'main';

/** The labels that pick the pods of one role, or of one worker group. */
export function selectorOf(cluster: string, role: Role, group?: string): Record<string, string> {
  return { [LABELS.cluster]: cluster, [LABELS.role]: role, ...(group && { [LABELS.group]: group }) };
}

export function selectorText(selector: Record<string, string>): string {
  return Object.entries(selector)
    .map(([name, value]) => `${name}=${value}`)
    .join(',');
}
