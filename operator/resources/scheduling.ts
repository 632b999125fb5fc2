// Where pods go, and when they leave a node that has failed.
import type { V1PodSpec, V1Toleration } from '@kubernetes/client-node';
import type { Json } from '../kube/kinds.ts';
import { ZONE } from '../kube/nodes.ts';

const NODE = 'kubernetes.io/hostname';

/** Kubernetes sets these taints after some 50 s of silence, and by default waits five minutes more. */
const NODE_FAILURES = ['node.kubernetes.io/not-ready', 'node.kubernetes.io/unreachable'];
const FAILOVER_SECONDS = 5;

/** Asks for different nodes and zones, but never keeps a pod from running. */
export function spreadOf(matchLabels: Record<string, string>): Partial<Json<V1PodSpec>> {
  const labelSelector = { matchLabels };
  return {
    topologySpreadConstraints: [NODE, ZONE].map((topologyKey) => ({
      maxSkew: 1,
      topologyKey,
      whenUnsatisfiable: 'ScheduleAnyway',
      labelSelector,
    })),
    // The constraints skip nodes with no zone, and do not count leaving pods. This rule does neither, so it also keeps
    // the successor of a silent pod away from that pod's node.
    affinity: {
      podAntiAffinity: {
        preferredDuringSchedulingIgnoredDuringExecution: [
          { weight: 100, podAffinityTerm: { topologyKey: NODE, labelSelector } },
        ],
      },
    },
  };
}

/** Tolerations that have a pod on a failed node replaced soon, for each taint that the given ones say nothing about. */
export function failoverTolerations(given: V1Toleration[] = []): V1Toleration[] {
  const isCovered = (taint: string): boolean =>
    given.some(({ key, effect }) => (!key || key === taint) && (!effect || effect === 'NoExecute'));
  return NODE_FAILURES.filter((key) => !isCovered(key)).map((key) => ({
    key,
    operator: 'Exists',
    effect: 'NoExecute',
    tolerationSeconds: FAILOVER_SECONDS,
  }));
}
