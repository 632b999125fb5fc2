import { describe, expect, test } from 'vitest';
import { foreignPodEdits, satisfies } from '../../../operator/controller/drift.ts';
import { refusal } from '../../../operator/controller/faults.ts';
import { staleCosts } from '../../../operator/controller/pod-calls.ts';
import { scaledTo } from '../../../operator/controller/scaling.ts';
import { endIn } from '../../../operator/kube/worker-pods.ts';
import { podOf, withContainer } from './fixtures.ts';

const metadata = { name: 'demo' };

describe('drift', () => {
  test.each([
    ['a default that the server added', { a: 1, b: 2 }, { a: 1 }, true],
    ['zero values that it left out', {}, { a: false, b: [], c: { d: '' } }, true],
    ['a quantity that it rewrote', { requests: { cpu: '500m' } }, { requests: { cpu: 0.5 } }, true],
    ['text that only looks like a quantity', { value: '500m' }, { value: '0.5' }, false],
    ['a changed value', { replicas: 1 }, { replicas: 0 }, false],
    ['a removed value', {}, { a: 1 }, false],
    ['an added item', { rules: [1, 2] }, { rules: [1] }, false],
    ['a label added to a selector', { selector: { a: '1', b: '2' } }, { selector: { a: '1' } }, false],
  ])('with %s', (_, live, wanted, expected) => {
    expect(satisfies({ metadata, spec: live } as never, { metadata, kind: 'Service', spec: wanted } as never)).toBe(
      expected,
    );
  });

  test("is what others add to a pod's spec, but not a restart or a scaling", () => {
    const record = (manager: string, spec: object) => ({ manager, fieldsV1: { 'f:spec': spec } });
    const managedFields = [
      record('actorcluster', { 'f:template': { 'f:spec': {} } }),
      record('kubectl-set', { 'f:template': { 'f:spec': {} } }),
      record('kubectl-rollout', { 'f:template': { 'f:metadata': {} } }),
      record('autoscaler', { 'f:replicas': {} }),
    ];
    expect(foreignPodEdits({ metadata: { ...metadata, managedFields } })).toMatchObject([{ manager: 'kubectl-set' }]);
  });
});

test.each([
  { inCluster: 2, applied: '2', live: 2, copied: undefined },
  { inCluster: 2, applied: '2', live: 5, copied: 5 },
  { inCluster: 2, applied: '2', live: 0, copied: 0 },
  { inCluster: 3, applied: '2', live: 2, copied: undefined },
  { inCluster: 3, applied: '2', live: 5, copied: undefined },
  { inCluster: 2, applied: undefined, live: 5, copied: undefined },
])('$inCluster in the cluster, $applied applied and $live in the Deployment copy $copied', (row) => {
  const annotations = row.applied && { 'actorcluster.dev/applied-replicas': row.applied };
  const deployment = { metadata: { ...metadata, annotations }, spec: { replicas: row.live } };
  expect(scaledTo(row.inCluster, deployment as never)).toBe(row.copied);
});

test("a worker's deletion cost is its number of actors, written only when that has changed", () => {
  const costing = (name: string, cost: string) =>
    podOf('worker', name, {}, { annotations: { 'controller.kubernetes.io/pod-deletion-cost': cost } });
  const pods = [podOf('worker', 'new'), podOf('worker', 'idle'), costing('same', '4'), costing('emptied', '4')];
  const pools = Object.entries({ new: [1, 2], idle: [0], same: [4], emptied: [0] }).flatMap(([worker, counts]) =>
    counts.map((actors) => ({ worker, actors })),
  );
  expect(staleCosts(pods, pools).map(([pod, cost]) => `${pod.metadata.name} ${cost}`)).toEqual(['new 3', 'emptied 0']);
});

test("a quota's refusal reads the same for every pod", () => {
  expect(refusal('No pods', 'pods "demo-workers-x7" is forbidden: exceeded quota: small')).toEqual({
    reason: 'QuotaExceeded',
    message: 'No pods: exceeded quota: small',
  });
});

describe("a worker's end", () => {
  const terminated = { reason: 'OOMKilled', exitCode: 137, finishedAt: '1970-01-01T00:00:05Z' };
  const running = podOf('worker', 'w', withContainer({ state: { running: {} } }));
  const killed = podOf('worker', 'w', withContainer({ state: { terminated } }));
  const restarted = podOf('worker', 'w', withContainer({ state: { running: {} }, lastState: { terminated } }));
  const evicted = podOf('worker', 'w', { phase: 'Failed', reason: 'Evicted' });
  const outOfMemory = { worker: 'w', reason: 'OOMKilled, exit code 137', endedAt: 5000 };

  test.each([
    ['nothing happened', 'MODIFIED', running, running, undefined],
    ['its container was killed', 'MODIFIED', running, killed, outOfMemory],
    ['it was restarted before the kill was seen', 'MODIFIED', running, restarted, outOfMemory],
    ['it was restarted afterwards', 'MODIFIED', killed, restarted, undefined],
    ['its pod was deleted afterwards', 'DELETED', killed, killed, undefined],
    ['its pod was evicted', 'MODIFIED', running, evicted, { worker: 'w', reason: 'Evicted', endedAt: 9000 }],
    [
      'its pod vanished',
      'DELETED',
      restarted,
      restarted,
      { worker: 'w', reason: 'its pod was deleted', endedAt: 9000 },
    ],
  ] as const)('is told once, with its time: %s', (_, change, before, after, end) => {
    expect(endIn(change, after, before, 9000)).toEqual(end);
  });
});
