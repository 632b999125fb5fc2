import type { V1Node } from '@kubernetes/client-node';
import type { Raw } from './kinds.ts';
import type { Pod } from './pods.ts';

export type Node = Raw<V1Node>;

export const ZONE = 'topology.kubernetes.io/zone';
/** The cloud's controller sets this once it has seen that the machine is off. */
const SHUT_DOWN = 'node.cloudprovider.kubernetes.io/shutdown';

/** Keeps what says where a node is, and whether it runs. */
export function trimNode({ metadata: { name, uid, resourceVersion, labels }, spec, status }: Node): Node {
  const ready = status?.conditions?.filter(({ type }) => type === 'Ready');
  return {
    metadata: { name, uid, resourceVersion, labels: labels?.[ZONE] ? { [ZONE]: labels[ZONE] } : {} },
    spec: { taints: spec?.taints?.filter(({ key }) => key === SHUT_DOWN) },
    status: { addresses: status?.addresses, conditions: ready?.map(({ type, status }) => ({ type, status })) },
  };
}

export function isNodeReady({ status }: Node): boolean {
  return status?.conditions?.some((each) => each.type === 'Ready' && each.status === 'True') ?? false;
}

export function isShutDown(node: Node | undefined): boolean {
  return node !== undefined && !isNodeReady(node) && (node.spec?.taints ?? []).some(({ key }) => key === SHUT_DOWN);
}

export function nodeOf({ spec }: Pod, nodes: Node[]): Node | undefined {
  return nodes.find(({ metadata }) => metadata.name === spec?.nodeName);
}

/** Whether the pod's node has stopped reporting. `nodes` is empty for an operator that may not read them. */
export function isOnLostNode(pod: Pod, nodes: Node[]): boolean {
  const node = nodeOf(pod, nodes);
  if (node) return !isNodeReady(node);
  // The node controller marks a silent node's pods as not ready, and nobody is there to say that of their containers.
  const condition = (type: string): { status: string; reason?: string } | undefined =>
    pod.status?.conditions?.find((each) => each.type === type);
  const ready = condition('Ready');
  return (
    ready?.status === 'False' &&
    ready.reason !== 'ReadinessGatesNotReady' &&
    condition('ContainersReady')?.status === 'True'
  );
}

/** One address of each ready node that has one of these types, sorted. */
export function addressesOfNodes(nodes: Node[], types: string[]): string[] {
  const best = ({ status }: Node): string | undefined =>
    types.flatMap((type) => status?.addresses?.filter((each) => each.type === type) ?? [])[0]?.address;
  return nodes
    .filter(isNodeReady)
    .flatMap((node) => best(node) ?? [])
    .sort();
}
