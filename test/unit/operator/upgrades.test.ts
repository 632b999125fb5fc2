import { expect, test } from 'vitest';
import type { ActorCluster } from '../../../operator/api/actor-cluster.ts';
import { requestOf, upgradeOf, withUpgrade } from '../../../operator/controller/upgrades.ts';
import { clusterWith, inputs, observe, podOf, withContainer } from './fixtures.ts';

const worker = podOf('worker', 'a');
const noImage = podOf('worker', 'b', withContainer({ state: { waiting: { reason: 'ErrImagePull' } } }));
const operator = (image: string, upgradeConcurrency = 1) => ({
  version: '1',
  defaults: { defaultImage: image },
  upgradeConcurrency,
});

/** Ready clusters, as an operator that knew no turns left them. */
function fleet(...names: string[]): ActorCluster[] {
  return names.map((name) => {
    const cluster = clusterWith();
    return { ...cluster, metadata: { ...cluster.metadata, name }, status: observe(cluster, [worker]) };
  });
}

/** Reconciles each cluster once, the last first. A roll ends only where it is among `ending`. */
function round(clusters: ActorCluster[], settings: ReturnType<typeof operator>, ending = ''): string {
  for (const cluster of clusters.toReversed()) {
    const upgrade = upgradeOf(cluster, clusters, settings, false);
    const stalls = upgrade.state === 'Rolling' && !ending.includes(cluster.metadata.name);
    cluster.status = withUpgrade(observe(cluster, stalls ? [worker, noImage] : [worker]), upgrade);
  }
  return clusters.map(({ status }) => status!.upgrade!.state).join(' ');
}

test('clusters take turns by name, and the turns stop at one whose roll does not end', () => {
  const clusters = fleet('a', 'b', 'c');
  const rounds = ['', '', 'a', '', 'b', 'c'].map((ending) => round(clusters, operator('new'), ending));
  expect(rounds).toEqual([
    'Rolling Waiting Waiting',
    'Rolling Waiting Waiting',
    'Done Waiting Waiting',
    'Done Rolling Waiting',
    'Done Done Waiting',
    'Done Done Done',
  ]);
  expect(round(clusters, operator('newer'))).toBe('Rolling Waiting Waiting');
});

test.each([
  [2, 'Rolling Rolling Waiting'],
  [0, 'Rolling Rolling Rolling'],
])('a concurrency of %i gives %s', (concurrency, states) => {
  expect(round(fleet('a', 'b', 'c'), operator('new', concurrency))).toBe(states);
});

test('the way back reaches the stalled cluster first', () => {
  const clusters = fleet('a', 'b');
  round(clusters, operator('bad'));
  expect(round(clusters, operator('old'), 'a')).toBe('Done Waiting');
});

test('a cluster that is new, paused or was broken before holds nobody up', () => {
  const [fresh, paused, broken, last] = fleet('a', 'b', 'c', 'd') as [
    ActorCluster,
    ActorCluster,
    ActorCluster,
    ActorCluster,
  ];
  fresh.status = undefined;
  paused.spec = clusterWith({ paused: true }).spec;
  broken.status = observe(broken, []);
  const stateOf = (cluster: ActorCluster) =>
    upgradeOf(cluster, [fresh, paused, broken, last], operator('new'), false).state;
  expect([fresh, broken, last].map(stateOf)).toEqual(['Done', 'Done', 'Rolling']);
});

test('a waiting cluster goes ahead when it is edited, but not when it is scaled and so not Ready', () => {
  const clusters = fleet('a', 'b');
  round(clusters, operator('new'));
  const waiting = clusters[1]!;
  waiting.status = withUpgrade(observe(waiting, []), waiting.status!.upgrade);
  expect([false, true].map((edited) => upgradeOf(waiting, clusters, operator('new'), edited).state)).toEqual([
    'Waiting',
    'Rolling',
  ]);

  const request = (workers: object) => requestOf(clusterWith({ workers }), inputs);
  expect(request({ replicas: 5 })).toBe(request({}));
  expect(request({ memory: '2Gi' })).not.toBe(request({}));
});
