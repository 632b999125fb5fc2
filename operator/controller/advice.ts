// Conditions about a cluster that works, but less well than its spec suggests. They leave the phase alone.
import { groupsOf, usesTls, type ActorCluster, type Group } from '../api/actor-cluster.ts';
import { amountOf } from '../api/quantity.ts';
import { isNodeReady, nodeOf, ZONE, type Node } from '../kube/nodes.ts';
import { isLeaving } from '../kube/pods.ts';
import { serviceTypeOf } from '../resources/services.ts';
import { cpuPoolsOf, pinnedCpu, sharedMemoryBytes } from '../resources/workers.ts';
import type { Verdict } from './conditions.ts';
import type { Part } from './parts.ts';

const MIB = 2 ** 20;
/** The worker's own figures: what a process needs beside its heap, and the heap under which it warns. */
const PROCESS_BYTES = 80 * MIB;
const LEAST_HEAP_BYTES = 128 * MIB;

/** The place that holds the most, with their number. */
function fullest(places: (string | undefined)[]): [string, number] {
  const known = places.filter((place) => place !== undefined).sort();
  const counted = known.map((place): [string, number] => [place, known.filter((each) => each === place).length]);
  return counted.sort((a, b) => b[1] - a[1])[0] ?? ['', 0];
}

function crowdingOf({ name, role, pods: all, wanted }: Part, nodes: Node[]): Verdict | undefined {
  const pods = all.filter((pod) => !isLeaving(pod));
  const [node, onNode] = fullest(pods.map(({ spec }) => spec?.nodeName));
  // NATS needs a majority, and the supervisors only one.
  const isTooMany = (count: number): boolean => (role === 'nats' ? count > wanted / 2 : count === pods.length);
  const advice = 'When there is room elsewhere, delete one of them; a NATS pod can only go where its volume can.';
  if (onNode > 1 && (role === 'nats' || isTooMany(onNode))) {
    return {
      holds: false,
      reason: 'SharedNode',
      message: `${onNode} pods of ${name} are on the node ${node}. ${advice}`,
    };
  }
  const zoneOf = (each: Node | undefined): string | undefined => each?.metadata.labels?.[ZONE];
  const zones = new Set(nodes.filter(isNodeReady).flatMap((each) => zoneOf(each) ?? []));
  const [zone, inZone] = fullest(pods.map((pod) => zoneOf(nodeOf(pod, nodes))));
  if (zones.size === 0 || inZone <= Math.ceil(wanted / zones.size) || !isTooMany(inZone)) return undefined;
  return {
    holds: false,
    reason: 'SharedZone',
    message: `${inZone} pods of ${name} are in the zone ${zone}. ${advice}`,
  };
}

/** Whether the pods that stand in for each other are apart. Undefined for a cluster that has none. */
export function spreadVerdict(parts: Part[], nodes: Node[]): Verdict | undefined {
  const replicated = parts.filter(({ role, wanted }) => (role === 'nats' || role === 'supervisor') && wanted > 1);
  if (replicated.length === 0) return undefined;
  const crowded = replicated.map((part) => crowdingOf(part, nodes)).find(Boolean);
  return crowded ?? { holds: true, reason: 'Apart', message: 'NATS servers and supervisors are spread out.' };
}

function heapShortage(group: Group): Verdict | undefined {
  if (group.env?.some(({ name }) => name === 'ACTORCLUSTER_HEAP_MEMORY')) return undefined;
  const pools = cpuPoolsOf(group) + group.gpus;
  const memory = amountOf(group.memory);
  const cache = Math.min(sharedMemoryBytes(group) * (7 / 8), memory * 0.4);
  if ((memory - cache - (pools + 1) * PROCESS_BYTES) / pools >= LEAST_HEAP_BYTES) return undefined;
  const enough = Math.ceil((pools * (PROCESS_BYTES + LEAST_HEAP_BYTES) + PROCESS_BYTES) / 0.6 / (128 * MIB)) * 128;
  const message =
    `The memory of the group ${group.name} leaves each of its ${pools} pools a heap of under 128Mi. ` +
    `Set memory to ${enough}Mi or more, or lower pools.`;
  return { holds: false, reason: 'HeapTooSmall', message };
}

function sharedCores(group: Group): Verdict | undefined {
  if (!group.pinCores || pinnedCpu(group)) return undefined;
  const message = `The group ${group.name} is not pinned, since a pod gets cores of its own only for a whole cpu.`;
  return { holds: false, reason: 'CoresShared', message };
}

/** Whether the token is safe on its way from outside. Undefined for a cluster with neither TLS nor a way in. */
export function encryptionVerdict(cluster: ActorCluster): Verdict | undefined {
  const { spec } = cluster;
  if (usesTls(spec)) return { holds: true, reason: 'Tls', message: 'TLS is on.' };
  const plain = spec.nats.url || spec.nats.tlsSecretName ? (['web'] as const) : (['client', 'web'] as const);
  const exposed = plain.filter((which) => serviceTypeOf(cluster, which) !== 'ClusterIP');
  if (exposed.length === 0) return undefined;
  const message =
    `The ${exposed.join(' and ')} port is open outside Kubernetes with no TLS, so the token crosses it in the clear. ` +
    'Set tls.enabled, or make service.type ClusterIP.';
  return { holds: false, reason: 'ExposedWithoutTls', message };
}

/** Whether each worker group has the memory and the cores that its settings need. */
export function sizeVerdict({ spec }: ActorCluster): Verdict {
  const problems = groupsOf(spec).flatMap((group) => heapShortage(group) ?? sharedCores(group) ?? []);
  return problems[0] ?? { holds: true, reason: 'Sufficient', message: 'Each pool has room to work.' };
}
