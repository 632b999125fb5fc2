// A pool's process needs as long to load as the rest of a local cluster does. So `startLocal` starts the usual pools
// before it loads anything else, and the agent later takes them over. Keep this file's imports few.
import { isDeepStrictEqual } from 'node:util';
import { usableCpus } from '../system/cpus.ts';
import type { FromPool } from '../wire/pool-control.ts';
import type { PoolHandle, PoolLaunch, WorkerEnvironment } from '../worker/environment.ts';
import { systemWorkerEnvironment } from '../worker/spawn-pool.ts';

export const LOCAL_WORKER = 'local';

export interface EarlyPools {
  /** Gives an early process to the first launch that is the same as its own. */
  env: WorkerEnvironment;
  /** Ends the processes that nobody has taken. */
  discard(): void;
}

interface Early {
  launch: PoolLaunch;
  handle: PoolHandle;
  /** A process says nothing before it is configured, so no message is missed while this is unset. */
  onMessage?: (message: FromPool) => void;
}

/** `pools` is the user's option, which has not been checked yet. Only a plain number of pools starts early. */
export function startEarlyPools(pools: unknown, system = systemWorkerEnvironment): EarlyPools {
  const waiting = new Set<Early>();
  const count = pools === undefined || Number.isInteger(pools) ? Math.min(Number(pools ?? Infinity), usableCpus()) : 0;
  try {
    for (let index = 0; index < count; index++) {
      const launch = { id: `${LOCAL_WORKER}:${index}`, spec: { label: 'cpu' }, heapBytes: undefined };
      const early: Early = { launch, handle: system.startPool(launch, (message) => early.onMessage?.(message)) };
      waiting.add(early);
    }
  } catch {
    // The agent will meet the same fault, and report it.
  }
  return {
    env: {
      ...system,
      startPool(launch, onMessage) {
        const early = [...waiting].find((each) => isDeepStrictEqual(each.launch, launch));
        if (!early) return system.startPool(launch, onMessage);
        waiting.delete(early);
        early.onMessage = onMessage;
        return early.handle;
      },
    },
    discard() {
      for (const { handle } of waiting) handle.kill();
      waiting.clear();
    },
  };
}
