import { statfsSync } from 'node:fs';
import { messageOf } from '../actor/errors.ts';
import { invalid } from '../actor/option-checks.ts';
import { parseShareOrSize } from '../actor/sizes.ts';
import { assignGpus, expandGpus } from '../system/gpus.ts';
import { preloadFlags } from './preload-flags.ts';

/** One pool of a local cluster. */
export interface PoolOptions {
  /** What placement asks for. Default: `cpu`. */
  label?: string;
  /** Variables for the pool's process, over those of this one. Default: none. */
  env?: Record<string, string>;
  /** The core to pin the pool to. Default: none. */
  core?: number;
}

export interface PoolSpec extends PoolOptions {
  label: string;
  /** The device as the user named it. */
  gpu?: string;
  /** The same device as CUDA knows it. */
  cudaDevice?: string;
  /** The id of the one actor that the pool is for. */
  dedicatedTo?: string;
}

function gpusOf(devices: string[]): string[] {
  try {
    return expandGpus(devices);
  } catch (error) {
    throw invalid(messageOf(error));
  }
}

/** The CPU pools, then one for each GPU. */
export function planPools(pools: number | PoolOptions[], devices: string[]): PoolSpec[] {
  const gpus = gpusOf(devices);
  const twice = gpus.find((gpu, index) => gpus.indexOf(gpu) !== index);
  if (twice !== undefined) throw invalid(`The GPU "${twice}" is listed twice: each device gets one pool.`);
  const cpuPools = typeof pools === 'number' ? Array.from({ length: pools }, (): PoolOptions => ({})) : pools;
  const cudaDevices = assignGpus(gpus);
  return [
    ...cpuPools.map((pool) => ({ ...pool, label: pool.label ?? 'cpu' })),
    ...gpus.map((gpu, index) => ({ label: 'gpu', gpu, cudaDevice: cudaDevices[index] })),
  ];
}

/** A pool for one actor. It is not pinned, since the core of the pool that it resembles is taken. */
export function dedicatedPool({ core, ...like }: PoolSpec, actorId: string, env: PoolOptions['env']): PoolSpec {
  return { ...like, env: { ...like.env, ...env }, dedicatedTo: actorId };
}

/** Gives the pools these cores in turn. */
export function pinPools(pools: PoolSpec[], cores: number[]): PoolSpec[] {
  return pools.map((pool, index) => ({ ...pool, core: cores[index % cores.length] }));
}

/** A pool's variables. It sees its own GPU or none, and gets no `--inspect`, since only one process can have the port. */
export function poolEnvironment(
  parent: NodeJS.ProcessEnv,
  { env, gpu, cudaDevice = gpu }: PoolSpec,
): NodeJS.ProcessEnv {
  const NODE_OPTIONS = parent.NODE_OPTIONS?.replace(/(^|\s)--inspect\S*/g, '');
  return { ...parent, NODE_OPTIONS, CUDA_VISIBLE_DEVICES: cudaDevice ?? '', ...env };
}

const INHERITED =
  /^--(?:(?:max[-_]old[-_]space[-_]size|stack[-_]size|conditions|cpu-prof-\w+)=.*|expose[-_]gc|no-warnings|cpu-prof)$/;

/** The parent's Node options that a pool inherits. Each is one word, so that no option is parted from its value. */
export function poolFlags(execArgv: string[]): string[] {
  return [...execArgv.filter((flag) => INHERITED.test(flag)), ...preloadFlags(execArgv)];
}

function sharedMemoryBytes(): number {
  try {
    const { blocks, bsize } = statfsSync('/dev/shm');
    return blocks * bsize;
  } catch {
    return 0;
  }
}

/** The bytes that the option `cacheMemory` allows. A share, such as `40%`, is a share of `/dev/shm`. */
export function cacheBytesOf(cacheMemory: string | number = '40%'): number {
  const amount = parseShareOrSize(cacheMemory, 'cacheMemory (--cache-memory)');
  return 'bytes' in amount ? amount.bytes : Math.floor(amount.share * sharedMemoryBytes());
}
