import { describe, expect, test } from 'vitest';
import {
  conditionOf,
  type ActorCluster,
  type ActorClusterSpec,
  type Status,
} from '../../../operator/api/actor-cluster.ts';
import { endpointsOf } from '../../../operator/controller/endpoints.ts';
import { adviceOf, noticeOf } from '../../../operator/controller/events.ts';
import type { Health } from '../../../operator/controller/health.ts';
import { clusterWith, healthWith, nodeOf, observe, onNode, podOf, withContainer } from './fixtures.ts';

const base = [podOf('nats', 'n'), podOf('supervisor', 's')];
const ready = podOf('worker', 'a');
const starting = podOf('worker', 'b', { conditions: [] });
const leaving = podOf('worker', 'c', {}, { deletionTimestamp: '2030-01-01T00:00:00Z' });
const unschedulable = podOf('worker', 'd', {
  conditions: [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable', message: '2 Insufficient gpu.' }],
});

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

const verdicts = (status: Status, ...types: string[]) =>
  types.map((type) => `${conditionOf(status, type)?.status} ${conditionOf(status, type)?.reason}`);
const MIB = 2 ** 20;

describe('with all pods ready, the status', () => {
  const after = (health: Health, cluster = afterReady()) => observe(cluster, [ready], { health });

  test('has the leader, its version, the actors and the use of the store', () => {
    expect(after(healthWith({ bytes: 10.5 * MIB }))).toMatchObject({
      phase: 'Ready',
      leader: 's',
      version: '1.2.3',
      actors: 7,
      store: { used: '11Mi', limit: '100Mi', usedPercent: 10, copies: 1 },
    });
  });

  test("measures the store against NATS's limit where the supervisor knows none", () => {
    const nats = { volumeBytes: 100 * MIB };
    const { store } = observe(afterReady(), [ready], {
      nats,
      health: healthWith({ bytes: 45 * MIB, limitBytes: undefined }),
    });
    expect(store).toMatchObject({ limit: '90Mi', usedPercent: 50 });
  });

  test('does not change for a few bytes', () => {
    const status = after(healthWith({ bytes: 5000 }));
    expect(after(healthWith({ bytes: 5100 }), { ...afterReady(), status })).toStrictEqual(status);
  });

  test.each<[string, Health, string, string]>([
    ['StoreFull', healthWith({ writable: false, reason: 'Full' }), 'False', 'Raise nats.storage'],
    ['StoreMissing', healthWith({ writable: false, reason: 'Missing' }), 'False', 'restore a backup'],
    ['StoreUnavailable', healthWith({ writable: false, reason: 'Unreachable' }), 'False', 'majority'],
    ['NoLeader', { state: 'failing' }, 'False', 'deployment/demo-supervisor'],
    ['StoreFilling', healthWith({ bytes: 80 * MIB }), 'True', 'Raise nats.storage'],
    ['CopiesMissing', healthWith({ currentReplicas: 0 }), 'True', '0 of 1 copies'],
  ])('is Degraded by %s', (reason, health, isReady, words) => {
    const status = after(health);
    expect(status).toMatchObject({ phase: 'Degraded', message: expect.stringContaining(words) });
    expect(verdicts(status, 'Ready', 'Degraded')).toEqual([expect.stringContaining(isReady), `True ${reason}`]);
  });

  test('of a new cluster is Pending until a supervisor leads', () => {
    const status = after({ state: 'pending' }, clusterWith());
    expect([status.phase, ...verdicts(status, 'Ready', 'Reconciling')]).toEqual([
      'Pending',
      'False NoLeader',
      'True Starting',
    ]);
  });

  test('says when it could not check the leader', () => {
    expect(after({ state: 'unknown' })).toMatchObject({
      phase: 'Ready',
      message: expect.stringContaining('not checked'),
    });
  });
});

describe('for kstatus', () => {
  const noImage = podOf('worker', 'b', withContainer({ state: { waiting: { reason: 'ErrImagePull' } } }));
  const paused = { ...afterReady(), spec: clusterWith({ paused: true }).spec };

  test.each([
    ['a settled cluster', afterReady(), [ready], 'False Settled', 'False NotStalled'],
    ['a roll', afterReady({}), [ready, starting], 'True Changing', 'False NotStalled'],
    ['a wait for a node', afterReady({}), [ready, unschedulable], 'True Changing', 'False NotStalled'],
    ['a roll to a missing image', afterReady({}), [ready, noImage], 'False ImageNotFound', 'True ImageNotFound'],
    ['a paused cluster', paused, [ready], 'False Paused', 'False NotStalled'],
  ])('%s has the right conditions', (_, cluster, workers, reconciling, stalled) => {
    expect(verdicts(observe(cluster, workers), 'Reconciling', 'Stalled')).toEqual([reconciling, stalled]);
  });
});

describe('the loss of the node of the only NATS pod', () => {
  const conditions = [
    { type: 'Ready', status: 'False' },
    { type: 'ContainersReady', status: 'True' },
  ];
  const server = (metadata = {}) => onNode(podOf('nats', 'demo-nats-0', { conditions }, metadata), 'node-a');

  test.each([
    ['where nodes can be read', server(), [nodeOf('node-a', {}, 'Unknown')]],
    ['where they cannot', server(), []],
    ['once the pod is Terminating', server({ deletionTimestamp: '2030-01-01T00:00:00Z' }), []],
  ])('is Degraded with advice %s', (_, pod, nodes) => {
    const status = observe(afterReady(), [ready, pod], { nodes, health: { state: 'failing' } });
    expect(verdicts(status, 'Ready', 'Degraded')).toEqual(['False NodeLost', 'True NodeLost']);
    expect(status.message).toContain('kubectl taint node node-a');
  });
});

describe('the condition Spread', () => {
  const zoned = (...zones: string[]) => zones.map((zone, index) => nodeOf(`n${index}`, {}, 'True', zone));

  test.each([
    [['n0', 'n1', 'n2'], [], 'True Apart'],
    [['n0', 'n0', 'n0'], [], 'False SharedNode'],
    [['n0', 'n1', 'n1'], [], 'False SharedNode'],
    [['n0', 'n1', 'n2'], zoned('a', 'b', 'c'), 'True Apart'],
    [['n0', 'n1', 'n2'], zoned('a', 'a', 'a'), 'True Apart'],
    [['n0', 'n1', 'n2'], zoned('a', 'a', 'a', 'b'), 'False SharedZone'],
    [['n0', 'n1', 'n2'], zoned('a', 'a', 'b', 'c'), 'False SharedZone'],
  ])('of servers on %j, case %#', (places, nodes, expected) => {
    const servers = places.map((node, index) => onNode(podOf('nats', `n${index}`), node));
    const status = observe(clusterWith({ nats: { replicas: 3 } }), [ready, ...servers], { nodes });
    expect([status.phase, ...verdicts(status, 'Spread')]).toEqual(['Ready', expected]);
  });
});

describe('the condition Sized', () => {
  test.each([
    [{}, 'True Sufficient'],
    [{ cpu: 8 }, 'False HeapTooSmall'],
    [{ cpu: 8, pools: 1 }, 'True Sufficient'],
    [{ cpu: 0.5, pinCores: true }, 'False CoresShared'],
  ])('of the workers %j is %s', (workers, expected) => {
    expect(verdicts(observe(clusterWith({ workers }), [ready]), 'Sized')).toEqual([expected]);
  });

  test('names a memory that is enough, in one Event', () => {
    const status = observe(clusterWith({ workers: { cpu: 8 } }), [ready]);
    const [memory] = /\d+Mi(?= or more)/.exec(adviceOf(undefined, status)[0]!.message)!;
    expect(adviceOf(status, status)).toEqual([]);
    expect(verdicts(observe(clusterWith({ workers: { cpu: 8, memory } }), [ready]), 'Sized')).toEqual([
      'True Sufficient',
    ]);
  });
});

describe('the endpoint', () => {
  test('is followed by every other ready node, and is never a lost one', () => {
    const nodes = ['Unknown', 'True', 'True'].map((ready, at) =>
      nodeOf(`n${at}`, { InternalIP: `192.0.2.${at + 1}` }, ready),
    );
    const clientService = { metadata: { name: 'demo' }, spec: { ports: [{ port: 4222, nodePort: 30422 }] } };
    const { endpoints } = endpointsOf(clusterWith(), { clientService, nodes, pods: [onNode(base[0]!, 'n0')] });
    expect(endpoints).toEqual(['nats://192.0.2.2:30422', 'nats://192.0.2.3:30422']);
  });

  test.each<[ActorClusterSpec, string[], string | undefined, string]>([
    [{}, [], undefined, 'nats://192.0.2.1:30422'],
    [{}, ['203.0.113.7'], undefined, 'nats://203.0.113.7:30422'],
    [{}, ['2001:db8::1'], undefined, 'nats://[2001:db8::1]:30422'],
    [{ service: { host: 'actors.test' } }, ['203.0.113.7'], undefined, 'nats://actors.test:30422'],
    [{ service: { type: 'LoadBalancer' } }, ['203.0.113.7'], '203.0.113.9', 'nats://203.0.113.9:4222'],
    [{ service: { type: 'LoadBalancer' } }, [], undefined, 'nats://192.0.2.1:30422'],
    [{ service: { type: 'LoadBalancer', host: 'actors.test' } }, [], '203.0.113.9', 'nats://actors.test:4222'],
    [{ service: { type: 'ClusterIP' } }, ['203.0.113.7'], undefined, 'nats://demo.shop.svc:4222'],
    [{ service: { clientType: 'ClusterIP' } }, [], undefined, 'nats://demo.shop.svc:4222'],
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
