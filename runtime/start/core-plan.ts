/** What decides whether a worker has its cores to itself. */
export interface CoreFacts {
  /** The cores that the process may run on. */
  allowed: number[];
  /** How many cores the machine has. */
  installed: number;
  /** The CPU quota, in cores. Infinity if there is none. */
  quota: number;
  /** Of a Kubernetes pod: whether its class is Guaranteed. No other class gets cores of its own. */
  pod: { guaranteed: boolean } | undefined;
}

const POD_ADVICE =
  'A pod has cores of its own only if the node runs the static CPU manager, ' +
  'and the pod has a whole number of CPUs as both request and limit.';
const HOST_ADVICE = 'Give the worker cores of its own, with taskset or a cpuset.';

/**
 * Why a worker with this many pools must not pin them, or `undefined` if it may. Every worker counts from its first
 * core, so workers that share cores would crowd onto the same ones and leave the others idle.
 */
export function pinningObstacle({ allowed, installed, quota, pod }: CoreFacts, pools: number): string | undefined {
  const advice = pod ? POD_ADVICE : HOST_ADVICE;
  const cores = allowed.length;
  if (quota < cores) return `this worker may use only ${quota} CPUs of ${cores} cores, so it shares them. ${advice}`;
  if (cores < installed) return pod && !pod.guaranteed ? `this pod shares its ${cores} cores. ${advice}` : undefined;
  // With a pool for every core, a worker outside Kubernetes has been given the whole machine.
  if (!pod && pools >= cores) return undefined;
  return `this worker shares all ${cores} cores of the machine with other processes. ${advice}`;
}
