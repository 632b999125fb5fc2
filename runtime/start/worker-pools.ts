// Fits a worker's pools to the cores and the memory that the machine gives it.
import { cpus, totalmem } from 'node:os';
import { invalid } from '../actor/option-checks.ts';
import { parseSize } from '../actor/sizes.ts';
import type { Log } from '../observe/logs/log.ts';
import { allowedCores } from '../system/affinity.ts';
import { cpuQuota, usableCpus } from '../system/cpus.ts';
import { inPod, isGuaranteedPod } from '../system/pod.ts';
import { pinningObstacle } from './core-plan.ts';
import { planHeaps } from './heap-plan.ts';
import { cacheBytesOf, pinPools, planPools, type PoolSpec } from '../worker/pool-plan.ts';

interface PoolChoices {
  log: Log;
  pools?: number | undefined;
  gpus?: string[] | undefined;
  pinCores?: boolean | undefined;
  cacheMemory?: string | number | undefined;
  heapMemory?: string | number | undefined;
}

/** A worker's pools, and the heap of each. Warns where the machine does not allow what was asked for. */
export function planWorkerPools(options: PoolChoices): { pools: PoolSpec[]; heapBytes: number | undefined } {
  const { log, heapMemory } = options;
  const pools = planPools(options.pools ?? usableCpus(), options.gpus ?? []);
  if (pools.length === 0) throw invalid('A worker needs a pool: give --pools above 0, or --gpus.');
  const { heapBytes, warning } = planHeaps({
    pools: pools.length,
    given: heapMemory === undefined ? undefined : parseSize(heapMemory, '--heap-memory'),
    limit: memoryLimit(),
    cacheBytes: cacheBytesOf(options.cacheMemory),
  });
  if (warning) log.warn({ pools: pools.length, heapBytes }, warning);
  return { pools: options.pinCores ? pinIfAlone(pools, log) : pools, heapBytes };
}

function memoryLimit(): number | undefined {
  const limit = process.constrainedMemory();
  return limit && limit < totalmem() ? limit : undefined;
}

function pinIfAlone(pools: PoolSpec[], log: Log): PoolSpec[] {
  const allowed = allowedCores();
  const pod = inPod() ? { guaranteed: isGuaranteedPod() } : undefined;
  const obstacle = pinningObstacle({ allowed, installed: cpus().length, quota: cpuQuota(), pod }, pools.length);
  if (obstacle === undefined) return pinPools(pools, allowed);
  log.warn({}, `The pools are not pinned to cores: ${obstacle}`);
  return pools;
}
