import { tmpdir } from 'node:os';
import { dirname, resolve } from 'node:path';
import { resolveActorsPath } from '../code/bundle.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import { configureCache } from '../wire/cache.ts';
import type { PoolSettings } from '../wire/pool-control.ts';
import { cacheBytesOf } from '../worker/pool-plan.ts';

interface HostOptions {
  actors?: string | URL | undefined;
  cacheMemory?: string | number | undefined;
  spillPaths?: string[] | undefined;
}

/** Sets up what the processes of one host share. `processes` is how many of them will use the cache. */
export function prepareHost(
  host: string,
  processes: number,
  options: HostOptions,
): Pick<PoolSettings, 'secret' | 'cache' | 'resolveFrom'> {
  const spillPaths = (options.spillPaths ?? [tmpdir()]).map((path) => resolve(path));
  const cache = { host, cacheBytes: cacheBytesOf(options.cacheMemory), spillPaths, processes };
  configureCache(cache);
  const resolveFrom = [process.cwd(), ...(options.actors ? [dirname(resolveActorsPath(options.actors))] : [])];
  return { secret: systemEnvironment.randomHex(16), cache, resolveFrom };
}
