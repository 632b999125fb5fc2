import { expect, test } from 'vitest';
import { conditionOf, groupsOf } from '../../../operator/api/actor-cluster.ts';
import { autoscaledTo } from '../../../operator/controller/scaling.ts';
import { supervisorDeployment } from '../../../operator/resources/supervisors.ts';
import { workerDeployment } from '../../../operator/resources/workers.ts';
import { clusterWith, inputs, observe, podOf } from './fixtures.ts';

const cluster = clusterWith({ workers: { replicas: 1, autoscale: { max: 5 } } });
const group = groupsOf(cluster.spec)[0]!;

test("a group takes the leader's count, within its bounds", () => {
  expect([0, 3, 9].map((wanted) => autoscaledTo(group, wanted))).toEqual([1, 3, 5]);
});

test('with no count from a leader a group stays as it runs, though a file has reset its replicas', () => {
  expect(autoscaledTo(group, undefined, workerDeployment(cluster, inputs, { ...group, replicas: 4 }))).toBe(4);
});

test('a cluster stays Ready while its group grows', () => {
  const growing = clusterWith({ workers: { replicas: 4, autoscale: { max: 5 } } });
  expect(conditionOf(observe(growing, [podOf('worker', 'a')]), 'Ready')?.status).toBe('True');
});

test('the supervisors are told the bounds and the labels of each group, and are not replaced by a new count', () => {
  const template = (replicas: number) => {
    const gpu = { name: 'gpu', replicas, gpus: 1, pools: 0, autoscale: { min: 0, max: 2 } };
    return supervisorDeployment(clusterWith({ workerGroups: [gpu] }), inputs).spec!.template;
  };
  const { value } = template(0).spec!.containers[0]!.env!.find(({ name }) => name === 'ACTORCLUSTER_AUTOSCALE')!;
  expect(JSON.parse(value!)).toEqual([{ group: 'gpu', min: 0, max: 2, cooldownSeconds: 300, labels: ['gpu'] }]);
  expect(template(2)).toEqual(template(0));
});
