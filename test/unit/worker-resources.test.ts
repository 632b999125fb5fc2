import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { pinningObstacle, type CoreFacts } from '../../runtime/start/core-plan.ts';
import { planHeaps } from '../../runtime/start/heap-plan.ts';
import { planPools, poolEnvironment } from '../../runtime/worker/pool-plan.ts';

const MIB = 2 ** 20;

afterEach(() => void vi.unstubAllEnvs());

describe('two pools', () => {
  const obstacle = (facts: Partial<CoreFacts>) =>
    pinningObstacle({ allowed: [2, 3], installed: 8, quota: Infinity, pod: undefined, ...facts }, 2);

  test.each<[string, Partial<CoreFacts>]>([
    ['within a cpuset', {}],
    ['on a machine of two cores', { installed: 2 }],
    ['in a pod with cores of its own', { pod: { guaranteed: true }, quota: 2 }],
    ['in such a pod with no quota', { pod: { guaranteed: true } }],
  ])('are pinned %s', (_, facts) => expect(obstacle(facts)).toBeUndefined());

  test.each<[string, Partial<CoreFacts>, RegExp]>([
    ['on a larger machine', { allowed: [0, 1, 2, 3], installed: 4 }, /shares all 4 cores.*taskset/],
    ['in a pod that sees the whole node', { installed: 2, pod: { guaranteed: true } }, /static CPU manager/],
    ['on the cores that other pods left', { pod: { guaranteed: false } }, /shares its 2 cores/],
    ['with a smaller quota', { quota: 1.5, pod: { guaranteed: true } }, /only 1.5 CPUs of 2 cores/],
  ])('are not pinned %s', (_, facts, reason) => expect(obstacle(facts)).toMatch(reason));
});

describe('heaps', () => {
  const inContainer = (pools: number, mib: number) =>
    planHeaps({ pools, given: undefined, limit: mib * MIB, cacheBytes: 0.4 * mib * MIB });

  test('of eight pools in 1 GiB get a warning, and the memory that it asks for is enough', () => {
    expect(inContainer(8, 1024).warning).toMatch(/1024 MiB leaves a heap of 32 MiB for each of 8 pools.* 2907 MiB/);
    expect(inContainer(8, 2907)).toEqual({ heapBytes: expect.closeTo(128 * MIB, -6) });
  });

  test('share --heap-memory, down to the least that a pool needs', () => {
    const plan = (mib: number) => planHeaps({ pools: 4, given: mib * MIB, limit: undefined, cacheBytes: 0 });
    expect(plan(256)).toEqual({ heapBytes: 64 * MIB });
    expect(plan(64)).toEqual({ heapBytes: 32 * MIB, warning: expect.stringMatching(/64 MiB is too little/) });
  });
});

describe('GPUs', () => {
  const CARDS = 'GPU 0: NVIDIA L4 (UUID: GPU-a)\nGPU 1: NVIDIA L4 (UUID: GPU-b)';
  const DIVIDED = `GPU 0: NVIDIA A100 (UUID: GPU-a)
  MIG 1g.5gb      Device  0: (UUID: MIG-x)
  MIG 1g.5gb      Device  1: (UUID: MIG-y)`;
  const POD = { KUBERNETES_SERVICE_HOST: 'localhost' };

  /** What each pool sees, on a machine whose nvidia-smi prints `listing`. */
  function devices(gpus: string, env: Record<string, string>, listing?: string): unknown[] {
    const folder = mkdtempSync(join(tmpdir(), 'gpus-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    if (listing) writeFileSync(join(folder, 'nvidia-smi'), `#!/bin/sh\necho '${listing}'`, { mode: 0o755 });
    for (const name of ['KUBERNETES_SERVICE_HOST', 'CUDA_VISIBLE_DEVICES', 'NVIDIA_VISIBLE_DEVICES']) {
      vi.stubEnv(name, env[name]);
    }
    vi.stubEnv('PATH', folder);
    return planPools(0, gpus.split(',')).map((pool) => poolEnvironment({}, pool).CUDA_VISIBLE_DEVICES);
  }

  test.each<[string, Record<string, string>, string | undefined, string[]]>([
    ['all', {}, CARDS, ['0', '1']],
    ['ALL', { CUDA_VISIBLE_DEVICES: '1' }, CARDS, ['1']],
    ['all', {}, DIVIDED, ['MIG-x', 'MIG-y']],
    ['none', {}, CARDS, []],
    ['1-3', {}, CARDS, ['1', '2', '3']],
    ['0,1', { ...POD, NVIDIA_VISIBLE_DEVICES: 'MIG-p,MIG-q' }, undefined, ['MIG-p', 'MIG-q']],
    ['0,1', { ...POD, NVIDIA_VISIBLE_DEVICES: 'GPU-a' }, undefined, ['GPU-a', 'GPU-a']],
    ['0,1', { ...POD, NVIDIA_VISIBLE_DEVICES: 'void' }, DIVIDED, ['MIG-x', 'MIG-y']],
    ['0,1', { ...POD, NVIDIA_VISIBLE_DEVICES: '4,6' }, CARDS, ['GPU-a', 'GPU-b']],
    ['0,1', POD, undefined, ['0', '1']],
  ])('%s with %j (case %#)', (gpus, env, listing, expected) => {
    expect(devices(gpus, env, listing)).toEqual(expected);
  });

  test('all, where none can be found, says why', () => {
    expect(() => devices('all', {})).toThrow(/nvidia-smi is not on the PATH.*--gpus 0,1/);
  });
});
