import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

const project = (name, test) => ({
  test: { name, include: [`test/${name}/**/*.test.ts`], testTimeout: 60_000, hookTimeout: 60_000, ...test },
});

const onKubernetes = { hookTimeout: 600_000, fileParallelism: false, globalSetup: 'test/e2e/setup.ts' };

export default defineConfig({
  test: {
    // The default leaves a core free, but most of these tests wait for other processes.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    projects: [
      project('unit'),
      project('behaviour'),
      project('cluster'),
      project('simulation', { testTimeout: 120_000 }),
      project('slow', { testTimeout: 300_000 }),
      project('package', { testTimeout: 300_000, hookTimeout: 600_000 }),
      project('upgrade', { testTimeout: 180_000, hookTimeout: 180_000, globalSetup: 'test/upgrade/setup.ts' }),
      project('faults', { testTimeout: 600_000, fileParallelism: false }),
      project('e2e', { ...onKubernetes, testTimeout: 300_000 }),
      project('e2e-long', { ...onKubernetes, testTimeout: 600_000 }),
    ],
  },
});
