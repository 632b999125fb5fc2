import { describe, expect, test } from 'vitest';
import { attachCluster, newCluster, type NewClusterOptions } from '../../../operator/sdk/index.ts';
import { progressLine } from '../../../operator/sdk/progress.ts';
import { hasRescaled } from '../../../operator/sdk/rescale.ts';
import { specFromOptions } from '../../../operator/sdk/spec-from-options.ts';
import { hindranceOf } from '../../../operator/sdk/wait.ts';
import { clusterWith } from './fixtures.ts';

describe('the spec', () => {
  test.each<[NewClusterOptions, object]>([
    ...['1g', '1G', '1gb', '1Gi', '1 GiB', 2 ** 30].map((workerMem): [NewClusterOptions, object] => [
      { workerMem },
      { workers: { memory: '1Gi' } },
    ]),
    [{ supervisorMem: '512m', supervisorCpu: 0.5 }, { supervisors: { memory: '512Mi', cpu: '0.5' } }],
    [{ workerCacheMem: 0.4 }, { workers: { cacheMemory: '40%' } }],
    [{ workerCacheMem: '1.5g' }, { workers: { cacheMemory: '1536Mi' } }],
    [{ workerNum: 0, minWorkerNum: 0, workerGpus: 2 }, { workers: { replicas: 0, minReady: 0, gpus: 2 } }],
    [{ webNum: 1, webExtraEnv: { A: '' } }, { web: { replicas: 1, env: [{ name: 'A', value: '' }] } }],
    [
      { workerNum: 2, workerCpu: 1, spec: { workers: { replicas: 3 }, codeUpload: false } },
      { workers: { replicas: 3, cpu: '1' }, codeUpload: false },
    ],
  ])('for %j has %j', (options, spec) => {
    expect(specFromOptions(options)).toMatchObject(spec);
  });
});

describe('before it asks Kubernetes anything', () => {
  const kubeConfig = '/no/such/kubeconfig';

  test.each([
    [{ workerNumber: 2 }, 'Did you mean "workerNum"?'],
    [{ workerNum: -1 }, 'workerNum must be an integer'],
    [{ workerCpu: 'two' }, 'workerCpu must be a number of cores'],
    [{ workerMem: 16 }, 'workerMem must be at least 16 MiB'],
    [{ workerMem: 'lots' }, 'workerMem must be bytes or a size'],
    [{ workerCacheMem: '100%' }, 'from 1% to 99%'],
    [{ namespace: '../x' }, 'namespace must be at most 63'],
  ])('newCluster refuses %j', async (options, words) => {
    const refusal = { code: 'INVALID_OPTION', message: expect.stringContaining(words) };
    await expect(newCluster({ kubeConfig, ...options } as never)).rejects.toMatchObject(refusal);
  });

  test('attachCluster names a kubeconfig that it cannot read', async () => {
    await expect(attachCluster({ kubeConfig })).rejects.toThrow(`Cannot read the kubeconfig ${kubeConfig}`);
  });
});

test.each([
  { replicas: 3, readyReplicas: 3, drainingReplicas: 0, minWorkers: 3, done: true },
  { replicas: 3, readyReplicas: 2, drainingReplicas: 0, minWorkers: 3, done: false },
  { replicas: 3, readyReplicas: 2, drainingReplicas: 0, minWorkers: 2, done: true },
  { replicas: 3, readyReplicas: 3, drainingReplicas: 1, minWorkers: 3, done: false },
  { replicas: 3, readyReplicas: 3, drainingReplicas: 0, minWorkers: 9, done: true },
])('a rescale to 3 with %j', ({ minWorkers, done, ...counts }) => {
  const cluster = {
    ...clusterWith({ workers: { replicas: 3 } }),
    status: { groups: [{ name: 'default', ...counts }] },
  };
  expect(hasRescaled(cluster, 'default', minWorkers)).toBe(done);
});

test.each([
  [true, ['\r\x1b[2Kdemo: 1/2 workers. A [31m b']],
  [false, []],
])('progress is one harmless line on a terminal (%s), and nothing elsewhere', (isTTY, expected) => {
  const written: string[] = [];
  const stream = { isTTY, columns: 80, write: (text: string) => written.push(text) };
  progressLine('demo', stream as never).show({ phase: '', message: 'A\x1b[31m\nb', readyWorkers: 1, workers: 2 });
  expect(written).toEqual(expected);
});

test.each([
  [undefined, 'No operator', 30_000],
  ['QuotaExceeded', 'the cause', 15_000],
  ['Unschedulable', 'the cause', Infinity],
])('a wait on a cluster whose fault is %s says "%s", and lasts %d ms at most', (reason, words, patienceMs) => {
  const degraded = { type: 'Degraded', status: 'True', reason, message: 'the cause' };
  const status = reason && { observedGeneration: 1, conditions: [degraded] };
  const hindrance = hindranceOf({ ...clusterWith(), status } as never);
  expect(hindrance).toMatchObject({ message: expect.stringContaining(words), patienceMs });
});
