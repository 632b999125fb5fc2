import { tmpdir } from 'node:os';
import { dirname, resolve } from 'node:path';
import { printable } from '../system/printable.ts';
import { readSwitch } from '../system/switches.ts';
import { resolveActorsPath } from '../code/bundle.ts';
import { ownInspector } from '../code/debugger.ts';
import type { Log } from '../observe/logs/log.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import { configureCache } from '../wire/cache.ts';
import type { PoolSettings } from '../wire/pool-control.ts';
import { cacheBytesOf } from '../worker/pool-plan.ts';
import { spillProblem } from './spill-paths.ts';

interface HostOptions {
  actors?: string | URL | undefined;
  cacheMemory?: string | number | undefined;
  spillPaths?: string[] | undefined;
  log: Log;
}

/** Warns of settings that have no effect. The host works without them, so they are no errors. */
function warnOfUnusable(spillPaths: string[], log: Log): void {
  for (const path of spillPaths) {
    const problem = spillProblem(path);
    if (!problem) continue;
    const advice = 'Large values cannot spill there. Mend the folder, or change spillPaths (--spill-paths).';
    log.warn({ path }, `The spill path ${printable(path)} ${problem}. ${advice}`);
  }
  const sharing = process.env.ACTORCLUSTER_SHARED_MEMORY?.trim();
  if (sharing && readSwitch(sharing) === undefined) {
    log.warn(
      {},
      `ACTORCLUSTER_SHARED_MEMORY is "${printable(sharing)}", so shared memory stays on. Give true or false.`,
    );
  }
}

/** Sets up what the processes of one host share. `processes` is how many of them will use the cache. */
export function prepareHost(
  host: string,
  processes: number,
  options: HostOptions,
): Pick<PoolSettings, 'secret' | 'cache' | 'resolveFrom' | 'inspector'> {
  const spillPaths = (options.spillPaths ?? [tmpdir()]).map((path) => resolve(path));
  const cache = { host, cacheBytes: cacheBytesOf(options.cacheMemory), spillPaths, processes };
  warnOfUnusable(spillPaths, options.log);
  configureCache(cache);
  const resolveFrom = [process.cwd(), ...(options.actors ? [dirname(resolveActorsPath(options.actors))] : [])];
  return { secret: systemEnvironment.randomHex(16), cache, resolveFrom, inspector: ownInspector() };
}
