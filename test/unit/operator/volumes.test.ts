import { describe, expect, test } from 'vitest';
import type { ActorClusterSpec } from '../../../operator/api/actor-cluster.ts';
import * as plan from '../../../operator/controller/volume-plan.ts';
import type { Claim, NatsObjects } from '../../../operator/controller/volume-plan.ts';
import { isShutDown } from '../../../operator/kube/nodes.ts';
import { merge } from '../../../operator/resources/merge.ts';
import { names } from '../../../operator/resources/names.ts';
import { natsConfigMap, natsStatefulSet } from '../../../operator/resources/nats.ts';
import type { GrowthStep } from '../../../operator/resources/pod-template.ts';
import { wantedObjects } from '../../../operator/resources/wanted.ts';
import { clusterWith, inputs, nodeOf, onNode, podOf, withContainer } from './fixtures.ts';

const GIB = 2 ** 30;
const three = clusterWith({ nats: { replicas: 3 } });

function setOf(nats: ActorClusterSpec['nats'], growth?: GrowthStep) {
  const set = natsStatefulSet(clusterWith({ nats }), { ...inputs, nats: { volumeBytes: GIB, growth } });
  return { ...set, status: { replicas: 3, updateRevision: 'new' } };
}

function claimOf(storage = '1Gi', metadata = {}): Claim {
  const status = { phase: 'Bound', capacity: { storage } };
  return { metadata: { name: 'claim', ...metadata }, spec: { resources: { requests: { storage } } }, status };
}

const recorded = (servers: string) => claimOf('1Gi', { annotations: { 'actorcluster.dev/servers': servers } });
const alone = podOf('nats', 'demo-nats-0');

function growing(index: number, state: 'pending' | 'running' | 'ready') {
  const status = { pending: { conditions: [] }, running: withContainer({ state: { running: {} } }), ready: {} }[state];
  const metadata = {
    annotations: { 'actorcluster.dev/growth': 'true' },
    labels: { 'controller-revision-hash': 'new' },
  };
  return podOf('nats', `demo-nats-${index}`, status, metadata);
}

describe('the growth from one server to three', () => {
  const [starting, joining] = [setOf({ replicas: 3 }, 'StartingPeers'), setOf({ replicas: 3 }, 'Joining')];
  const peers = [growing(1, 'running'), growing(2, 'running')];
  const allReady = [0, 1, 2].map((index) => growing(index, 'ready'));
  const single = [recorded('1')];

  test.each<[string, NatsObjects, GrowthStep | undefined]>([
    ['a new cluster', { set: undefined, claims: [], pods: [] }, undefined],
    ['three servers with no record', { set: setOf({ replicas: 3 }), claims: [claimOf()], pods: [] }, undefined],
    ['one server with no record', { set: setOf({}), claims: [claimOf()], pods: [alone] }, 'StartingPeers'],
    [
      'a peer with no node',
      { set: starting, claims: single, pods: [alone, peers[0]!, growing(2, 'pending')] },
      'StartingPeers',
    ],
    ['running peers', { set: starting, claims: single, pods: [alone, ...peers] }, 'Joining'],
    ['peers that fail later', { set: joining, claims: single, pods: [] }, 'Joining'],
    ['a StatefulSet that is being made anew', { set: undefined, claims: single, pods: [alone] }, 'StartingPeers'],
    ['the kept volume of one server', { set: undefined, claims: [claimOf()], pods: [] }, 'Joining'],
    [
      'volumes that were kept half way',
      { set: undefined, claims: [...single, claimOf(), claimOf()], pods: [] },
      'Joining',
    ],
    ['three ready pods', { set: joining, claims: single, pods: allReady }, undefined],
    ['a recorded end', { set: joining, claims: [recorded('3')], pods: [] }, undefined],
  ])('with %s, case %#', (_, nats, step) => {
    expect(plan.growthOf(three, nats)).toBe(step);
  });

  test('replaces the first server only once the StatefulSet would make it a joining one', () => {
    const replaced = (set: typeof starting, step: GrowthStep) =>
      plan.podsToReplace({ set, claims: single, pods: [alone, ...peers] }, step);
    expect([replaced(starting, 'StartingPeers'), replaced(starting, 'Joining')]).toEqual([[], []]);
    expect(replaced(joining, 'Joining')).toEqual([alone]);
    expect([starting, joining].map(({ spec }) => spec!.updateStrategy!.rollingUpdate!.partition)).toEqual([1, 0]);
  });

  test('never shows the running server the configuration of a cluster, which would delete its data', () => {
    const { data } = natsConfigMap(three, { ...inputs, nats: { volumeBytes: GIB, growth: 'Joining' } });
    expect(data).toEqual(natsConfigMap(clusterWith(), inputs).data);
  });
});

describe('more storage', () => {
  const raised = clusterWith({ nats: { storage: '2Gi' } });

  test("raises NATS's limit only when every volume has grown", () => {
    const limit = (...claims: Claim[]) => {
      const volumeBytes = plan.volumeBytesOf(raised, { set: undefined, claims, pods: [] });
      return /max_file_store: (\d+)/.exec(
        natsConfigMap(raised, { ...inputs, nats: { volumeBytes } }).data!['nats.conf']!,
      )![1];
    };
    expect(limit(claimOf('2Gi'), claimOf('1Gi'))).toBe(String(Math.floor(0.9 * GIB)));
    expect(limit(claimOf('2Gi'), claimOf('100Gi'))).toBe(String(Math.floor(1.8 * GIB)));
  });

  test('is a fault until then, with the cause', () => {
    expect(plan.volumeFault(raised, claimOf(), 'no expansion')).toEqual({
      reason: 'VolumeNotResized',
      message: expect.stringMatching(/holds 1Gi.*2Gi.*no expansion/),
    });
    expect(plan.volumeFault(raised, claimOf('100Gi'), 'no expansion')).toBeUndefined();
  });

  test.each([
    [{ storage: '1024Mi' }, false],
    [{ storage: '2Gi' }, true],
    [{ keepVolumes: true }, true],
  ])('%j needs a new StatefulSet: %s', (nats, stale) => {
    expect(plan.hasStaleClaimTemplate(clusterWith({ nats }), setOf({}))).toBe(stale);
  });
});

describe('a takeover', () => {
  const heir = clusterWith({ dataId: 'earlier' });
  const orphan = merge(setOf({}), { metadata: { ownerReferences: null } });
  const owned = claimOf('1Gi', { ownerReferences: [{ kind: 'ActorCluster', uid: 'another' }] });

  test('names the claims and the stream of the earlier cluster', () => {
    expect(names.claim(heir, 0)).toBe('data-earlier-demo-nats-0');
    expect(names.runtimeCluster(clusterWith({ dataId: 'earlier', nats: { url: 'broker' } }))).toBe('shop-demo-earlier');
  });

  test.each<[string, Partial<NatsObjects>]>([
    ['dataId: "0a1b2c3d"', { set: orphan }],
    ['still being deleted', { claims: [owned] }],
    ['on 3 volumes', { claims: [claimOf(), claimOf(), claimOf()] }],
  ])('is refused with the words %s', (words, nats) => {
    expect(plan.takeoverFault(heir, { set: undefined, claims: [], pods: [], ...nats })?.message).toContain(words);
  });
});

test.each([
  ['on its node', onNode(podOf('worker', 'w'), 'a'), 0],
  ['elsewhere', onNode(podOf('worker', 'w'), 'b'), 1],
  ['leaving elsewhere', onNode(podOf('worker', 'w', {}, { deletionTimestamp: '2030-01-01T00:00:00Z' }), 'b'), 0],
])('with a worker %s, the only server has the right disruption budget', (_, worker, maxUnavailable) => {
  const nats = { volumeBytes: GIB, neededByWorkers: plan.isNeededByWorkers([onNode(alone, 'a'), worker]) };
  expect(wantedObjects(clusterWith(), { ...inputs, nats }).optional).toMatchObject([{ spec: { maxUnavailable } }]);
});

test("a silent node counts as off only on the cloud's word", () => {
  const spec = { taints: [{ key: 'node.cloudprovider.kubernetes.io/shutdown', effect: 'NoSchedule' }] };
  const silent = nodeOf('a', {}, 'Unknown');
  expect([silent, { ...silent, spec }, { ...nodeOf('a'), spec }].map(isShutDown)).toEqual([false, true, false]);
});
