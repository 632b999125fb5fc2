import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { allowedCores } from './affinity.ts';

/** Gives a file's text, or undefined if there is none. */
type ReadText = (path: string) => string | undefined;

/** How many processes can compute at once: the allowed cores, or the CPU quota rounded up if that is fewer. */
export function usableCpus(): number {
  return Math.max(1, Math.min(allowedCores().length, Math.ceil(cpuQuota())));
}

/** The tightest quota on this process's cgroup and those above it, in CPUs. Infinity if there is none. */
export function cpuQuota(read: ReadText = readText): number {
  const quotas = (read('/proc/self/cgroup') ?? '').split('\n').flatMap((line) => {
    const [, controllers, path] = /^\d+:([^:]*):(\/.*)$/.exec(line) ?? [];
    if (controllers === undefined || path === undefined) return [];
    if (controllers === '') return lineage(path).map((group) => version2(read, `/sys/fs/cgroup${group}`));
    if (!controllers.split(',').includes('cpu')) return [];
    return lineage(path).map((group) => version1(read, `/sys/fs/cgroup/cpu${group}`));
  });
  // "max" and missing files give NaN, and version 1 writes no limit as -1.
  return Math.min(...quotas.filter((quota) => quota > 0));
}

/** A group and its ancestors. The root counts too: a container often sees its own group mounted there. */
function lineage(path: string): string[] {
  return path === '/' ? [''] : [path, ...lineage(posix.dirname(path))];
}

function version2(read: ReadText, folder: string): number {
  const [quota, period] = read(`${folder}/cpu.max`)?.split(' ') ?? [];
  return Number(quota) / Number(period);
}

function version1(read: ReadText, folder: string): number {
  return Number(read(`${folder}/cpu.cfs_quota_us`)) / Number(read(`${folder}/cpu.cfs_period_us`));
}

function readText(path: string): string | undefined {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return undefined;
  }
}
