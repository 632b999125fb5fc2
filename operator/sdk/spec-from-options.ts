import { invalid } from '../../runtime/actor/option-checks.ts';
import { parseShareOrSize, parseSize } from '../../runtime/actor/sizes.ts';
import type { ActorClusterSpec } from '../api/actor-cluster.ts';
import { bytesAsQuantity } from '../api/quantity.ts';
import { merge } from '../resources/merge.ts';
import type { NewClusterOptions } from './options.ts';

const LEAST_MEMORY = 16 * 2 ** 20;

function memoryOf(value: string | number, option: string): string {
  const bytes = parseSize(value, option, 0);
  if (bytes >= LEAST_MEMORY) return bytesAsQuantity(bytes);
  throw invalid(`${option} must be at least 16 MiB, not ${bytes} bytes. Give a unit, as in "4 GiB".`);
}

function cacheOf(value: string | number): string {
  const cache = parseShareOrSize(value, 'workerCacheMem');
  if ('bytes' in cache) return bytesAsQuantity(cache.bytes);
  const percent = Math.round(cache.share * 100);
  if (percent >= 1 && percent <= 99) return `${percent}%`;
  throw invalid(`workerCacheMem must be from 1% to 99% of workerMem, which the pools need too, not ${percent}%.`);
}

function roleOf(options: NewClusterOptions, role: 'supervisor' | 'worker' | 'web'): ActorClusterSpec['web'] {
  const memory = options[`${role}Mem`];
  const env = options[`${role}ExtraEnv`];
  return {
    replicas: options[`${role}Num`],
    cpu: options[`${role}Cpu`]?.toString().trim(),
    memory: memory === undefined ? undefined : memoryOf(memory, `${role}Mem`),
    env: env && Object.entries(env).map(([name, value]) => ({ name, value })),
  };
}

/** The ActorCluster's spec for these options. What they leave out is left to the API server's defaults. */
export function specFromOptions(options: NewClusterOptions): ActorClusterSpec {
  const { workerCacheMem } = options;
  const spec: ActorClusterSpec = {
    image: options.image,
    supervisors: roleOf(options, 'supervisor'),
    web: roleOf(options, 'web'),
    workers: {
      ...roleOf(options, 'worker'),
      minReady: options.minWorkerNum,
      gpus: options.workerGpus,
      spillPaths: options.workerSpillPaths,
      cacheMemory: workerCacheMem === undefined ? undefined : cacheOf(workerCacheMem),
    },
  };
  return merge(spec, options.spec);
}
