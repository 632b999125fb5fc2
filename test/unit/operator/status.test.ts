import { describe, expect, test } from 'vitest';
import { conditionOf, type ActorCluster, type ActorClusterSpec } from '../../../operator/api/actor-cluster.ts';
import { endpointsOf } from '../../../operator/controller/endpoints.ts';
import { noticeOf } from '../../../operator/controller/events.ts';
import { partsOf } from '../../../operator/controller/parts.ts';
import { statusOf, type Observation } from '../../../operator/controller/status.ts';
import type { Pod } from '../../../operator/kube/pods.ts';
import type { Workload } from '../../../operator/resources/deployment.ts';
import { wantedObjects } from '../../../operator/resources/wanted.ts';
import { clusterWith, inputs, nodeOf, podOf, withContainer } from './fixtures.ts';

const base = [podOf('nats', 'n'), podOf('supervisor', 's')];
const ready = podOf('worker', 'a');
const starting = podOf('worker', 'b', { conditions: [] });
const leaving = podOf('worker', 'c', {}, { deletionTimestamp: '2030-01-01T00:00:00Z' });
const unschedulable = podOf('worker', 'd', {
  conditions: [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable', message: '2 Insufficient gpu.' }],
});

function observe(cluster: ActorCluster, workers: Pod[], more: Partial<Observation> = {}, now = new Date(0)) {
  const pods = [...base, ...workers];
  const workloads = wantedObjects(cluster, inputs).workloads.map((workload) => {
    const replicas = workload.spec!.replicas!;
    return { ...workload, status: { replicas, updatedReplicas: replicas, readyReplicas: replicas } } as Workload;
  });
  const parts = partsOf(cluster, workloads, pods);
  return statusOf(
    cluster,
    { parts, pods, obstacles: [], podFaults: [], nodes: [], health: { state: 'unknown' }, ...more },
    now,
  );
}

/** A cluster that was Ready with one worker, and whose spec has then been changed, if one is given. */
function afterReady(workers?: ActorClusterSpec['workers']): ActorCluster {
  const { metadata, spec } = clusterWith({ workers });
  return { metadata: { ...metadata, generation: workers ? 2 : 1 }, spec, status: observe(clusterWith(), [ready]) };
}

describe('the status', () => {
  test.each([
    ['new, with a worker starting', clusterWith(), [starting], 'Pending', 'False'],
    ['new, with all ready', clusterWith(), [ready], 'Ready', 'True'],
    ['new, with no workers wanted', clusterWith({ workers: { replicas: 0 } }), [], 'Ready', 'True'],
    ['new, at minReady', clusterWith({ workers: { replicas: 2, minReady: 1 } }), [ready, starting], 'Scaling', 'True'],
    ['with minReady above replicas', clusterWith({ workers: { minReady: 5 } }), [ready], 'Ready', 'True'],
    ['with no majority of NATS', clusterWith({ nats: { replicas: 3 } }), [ready], 'Pending', 'False'],
    ['scaled up', afterReady({ replicas: 2 }), [ready, starting], 'Scaling', 'False'],
    ['scaled down, while one drains', afterReady({ replicas: 1 }), [ready, leaving], 'Scaling', 'True'],
    ['that has lost a worker', afterReady(), [starting], 'Degraded', 'False'],
    ['waiting for what a leaving pod holds', afterReady({ gpus: 1 }), [leaving, unschedulable], 'Scaling', 'False'],
  ])('of a cluster %s', (_, cluster, workers, phase, isReady) => {
    const status = observe(cluster, workers);
    expect([status.phase, conditionOf(status, 'Ready')!.status]).toEqual([phase, isReady]);
  });

  test.each([
    ['Unschedulable', unschedulable, 'Insufficient gpu'],
    ['ImageNotFound', podOf('worker', 'a', withContainer({ state: { waiting: { reason: 'ErrImagePull' } } })), 'app:1'],
    [
      'ContainerFailing',
      podOf('worker', 'a', withContainer({ lastState: { terminated: { reason: 'OOMKilled', exitCode: 137 } } })),
      'OOMKilled, exit code 137',
    ],
  ])('names the cause %s', (reason, pod, words) => {
    const status = observe(clusterWith(), [pod]);
    const cause = { reason, message: expect.stringContaining(words) };
    expect(status.conditions!.slice(0, 3)).toMatchObject([
      { status: 'False', ...cause },
      {},
      { status: 'True', ...cause },
    ]);
    expect(noticeOf(undefined, status)).toEqual({ type: 'Warning', ...cause });
    expect(noticeOf(status, status)).toBeUndefined();
  });

  test('is not Ready while an object cannot be made, though all pods are', () => {
    const obstacles = [{ reason: 'NodePortTaken' as const, message: 'Taken.' }];
    expect(observe(clusterWith(), [ready], { obstacles }).conditions![0]).toMatchObject({
      status: 'False',
      ...obstacles[0],
    });
  });

  test('stays the same while a pull alternates between failing and backing off', () => {
    const pulling = (reason: string) => [
      podOf('worker', 'a', withContainer({ state: { waiting: { reason, message: reason } } })),
    ];
    const status = observe(clusterWith(), pulling('ErrImagePull'));
    expect(observe({ ...clusterWith(), status }, pulling('ImagePullBackOff'), {}, new Date())).toStrictEqual(status);
  });

  test('counts the default group for the scale subresource, without those that leave', () => {
    expect(observe(clusterWith(), [ready, starting, leaving])).toMatchObject({
      replicas: 2,
      readyReplicas: 1,
      selector: 'actorcluster.dev/cluster=demo,actorcluster.dev/role=worker,actorcluster.dev/group=default',
      groups: [{ name: 'default', replicas: 2, readyReplicas: 1, drainingReplicas: 1 }],
    });
  });
});

describe('the endpoint', () => {
  test.each<[ActorClusterSpec, string[], string | undefined, string]>([
    [{}, [], undefined, 'nats://192.0.2.1:30422'],
    [{}, ['203.0.113.7'], undefined, 'nats://203.0.113.7:30422'],
    [{}, ['2001:db8::1'], undefined, 'nats://[2001:db8::1]:30422'],
    [{ service: { host: 'actors.test' } }, ['203.0.113.7'], undefined, 'nats://actors.test:30422'],
    [{ service: { type: 'LoadBalancer' } }, ['203.0.113.7'], '203.0.113.9', 'nats://203.0.113.9:4222'],
    [{ service: { type: 'LoadBalancer' } }, [], undefined, 'nats://192.0.2.1:30422'],
    [{ service: { type: 'LoadBalancer', host: 'actors.test' } }, [], '203.0.113.9', 'nats://actors.test:4222'],
    [{ service: { type: 'ClusterIP' } }, ['203.0.113.7'], undefined, 'nats://demo.shop.svc:4222'],
    [{ nats: { tlsSecretName: 'tls' } }, [], undefined, 'tls://192.0.2.1:30422'],
    [{ nats: { url: 'nats://a:1, nats://b:2' } }, [], undefined, 'nats://a:1'],
  ])('of %j, with the nodes %j and the balancer %s, is %s', (spec, nodeAddresses, ip, endpoint) => {
    const clientService = {
      metadata: { name: 'demo' },
      spec: { ports: [{ port: 4222, nodePort: 30422 }] },
      status: { loadBalancer: { ingress: ip ? [{ ip }] : [] } },
    };
    const nodes = nodeAddresses.map((address) => nodeOf('n', { ExternalIP: address }));
    const found = endpointsOf(clusterWith(spec), { clientService, nodes, pods: base });
    expect([found.endpoint, found.endpoints![0]]).toEqual([endpoint, endpoint]);
  });
});
