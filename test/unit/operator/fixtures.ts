import type { ActorCluster, ActorClusterSpec } from '../../../operator/api/actor-cluster.ts';
import { selectorOf, type Role } from '../../../operator/api/labels.ts';
import { specSchema } from '../../../operator/api/spec-schema.ts';
import type { Health, Report } from '../../../operator/controller/health.ts';
import { partsOf } from '../../../operator/controller/parts.ts';
import { statusOf, type Observation } from '../../../operator/controller/status.ts';
import type { Node } from '../../../operator/kube/nodes.ts';
import type { Pod } from '../../../operator/kube/pods.ts';
import { roleOf, type Workload } from '../../../operator/resources/deployment.ts';
import { wantedObjects } from '../../../operator/resources/wanted.ts';
import type { Inputs } from '../../../operator/resources/pod-template.ts';

export const inputs: Inputs = {
  defaultImage: 'actorcluster:1',
  token: 'the-secret-token',
  routePassword: 'the-route-password',
  hasCa: false,
};

/** The ActorCluster `shop/demo`, with the defaults that the API server would fill in. */
export function clusterWith(spec: ActorClusterSpec = {}): ActorCluster {
  const metadata = { name: 'demo', namespace: 'shop', uid: '0a1b2c3d-4e5f', generation: 1, resourceVersion: '1' };
  return { metadata, spec: specSchema.parse(spec) };
}

export function podOf(role: Role, name: string, status: Pod['status'] = {}, metadata: object = {}): Pod {
  return {
    metadata: { name, labels: selectorOf('demo', role, role === 'worker' ? 'default' : undefined), ...metadata },
    status: { hostIP: '192.0.2.1', conditions: [{ type: 'Ready', status: 'True' }], ...status },
  };
}

export function nodeOf(name: string, addresses: Record<string, string> = {}, ready = 'True', zone?: string): Node {
  return {
    metadata: { name, labels: zone ? { 'topology.kubernetes.io/zone': zone } : {} },
    status: {
      conditions: [{ type: 'Ready', status: ready }],
      addresses: Object.entries(addresses).map(([type, address]) => ({ type, address })),
    },
  };
}

export function onNode(pod: Pod, nodeName: string): Pod {
  return { ...pod, spec: { nodeName, containers: [] } };
}

/** The status of a pod that is not ready, whose main container is as given. */
export function withContainer(container: object): Pod['status'] {
  const main = { name: 'main', image: 'app:1', imageID: '', ready: false, restartCount: 0, ...container };
  return { conditions: [], containerStatuses: [main] };
}

/** A leader's report, on a store that can hold 100 MiB. */
export function reportWith(store: Partial<Report['store']> = {}): Report {
  const sizes = { bytes: 1000, limitBytes: 100 * 2 ** 20, replicas: 1, currentReplicas: 1 };
  return { version: '1.2.3', leads: true, actors: 7, store: { writable: true, ...sizes, ...store } };
}

export function healthWith(given: Partial<Report['store']>): Health {
  const leader = { ...reportWith(given), pod: 's' };
  return { state: leader.store.writable ? 'serving' : 'failing', leader, store: leader.store };
}

/** The status of a cluster with these pods. It has a ready NATS server and supervisor, unless such pods are given. */
export function observe(cluster: ActorCluster, given: Pod[], more: Partial<Observation> = {}, now = new Date(0)) {
  const usual = [podOf('nats', 'n'), podOf('supervisor', 's')];
  const pods = [...usual.filter((pod) => !given.some((each) => roleOf(each) === roleOf(pod))), ...given];
  const workloads = wantedObjects(cluster, inputs).workloads.map((workload) => {
    const replicas = workload.spec!.replicas!;
    return { ...workload, status: { replicas, updatedReplicas: replicas, readyReplicas: replicas } } as Workload;
  });
  const parts = partsOf(cluster, workloads, pods);
  const nothing = { obstacles: [], podFaults: [], nodes: [], health: { state: 'unknown' as const } };
  return statusOf(cluster, { parts, pods, ...nothing, ...more }, now);
}
