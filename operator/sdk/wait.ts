import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { ActorError } from '../../runtime/actor/errors.ts';
import { conditionOf, type ActorCluster } from '../api/actor-cluster.ts';
import { TRANSIENT_FAULTS } from '../api/faults.ts';
import { ApiError, type Api } from '../kube/api.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import { keyOf } from '../kube/informer.ts';
import { DEFAULT_TIMEOUT_MS, type Progress } from './options.ts';
import { progressLine, progressOf } from './progress.ts';

const POLL_MS = 250;
/** Longer than the handover from a killed leader. */
const OPERATOR_PATIENCE_MS = 30_000;
/** Long enough for one more try of a pull or a start. */
const FAULT_PATIENCE_MS = 15_000;

export const NO_OPERATOR = 'Install the chart with `helm install`, and check that the operator watches this namespace.';

/** What holds a cluster up, and how long that may last before waiting is pointless. */
export interface Hindrance {
  reason: string;
  message: string;
  patienceMs: number;
}

export function hindranceOf(cluster: ActorCluster): Hindrance {
  const { metadata, status } = cluster;
  if (status?.observedGeneration !== metadata.generation) {
    const message = `No operator has taken it up. ${NO_OPERATOR}`;
    return { reason: 'NoOperator', message, patienceMs: OPERATOR_PATIENCE_MS };
  }
  const degraded = conditionOf(status, 'Degraded');
  const lasting = degraded?.status === 'True' && !TRANSIENT_FAULTS.includes(degraded.reason);
  const { message } = progressOf(cluster);
  return { reason: degraded?.reason ?? '', message, patienceMs: lasting ? FAULT_PATIENCE_MS : Infinity };
}

export function isClusterReady({ status }: ActorCluster): boolean {
  return conditionOf(status, 'Ready')?.status === 'True' && status?.endpoint !== undefined;
}

export interface WaitOptions {
  /** Ends the sentence "The ActorCluster did not". */
  goal: string;
  reached(cluster: ActorCluster): boolean;
  timeoutMs?: number;
  onProgress?: (progress: Progress) => void;
}

/** The cluster as it is now, or an error that may pass, such as a restart of the API server. */
export async function reread(api: Api, { metadata }: ActorCluster): Promise<ActorCluster | Error> {
  let cluster: ActorCluster | undefined;
  try {
    cluster = await api.get<ActorCluster>(pathOf(kinds.ActorCluster, metadata));
  } catch (error) {
    if (error instanceof ApiError && error.status < 429) throw error;
    return error as Error;
  }
  if (cluster?.metadata.uid === metadata.uid && !cluster.metadata.deletionTimestamp) return cluster;
  throw new ActorError('UNAVAILABLE', `The ActorCluster ${keyOf(metadata)} has been deleted.`);
}

/** Resolves to the cluster once its status, for its current spec, has reached the goal. */
export async function waitFor(api: Api, first: ActorCluster, options: WaitOptions): Promise<ActorCluster> {
  const line = options.onProgress ? undefined : progressLine(first.metadata.name);
  const { timeoutMs = DEFAULT_TIMEOUT_MS, onProgress = (progress) => line?.show(progress) } = options;
  const deadline = performance.now() + timeoutMs;
  let shown: Progress | undefined;
  let held = { reason: '', since: 0 };

  const hindranceIn = (cluster: ActorCluster): Hindrance | undefined => {
    const progress = progressOf(cluster);
    if (!isDeepStrictEqual(progress, shown)) onProgress((shown = progress));
    const current = cluster.status?.observedGeneration === cluster.metadata.generation;
    return current && options.reached(cluster) ? undefined : hindranceOf(cluster);
  };

  try {
    for (let seen: ActorCluster | Error = first; ; seen = await reread(api, first)) {
      const hindrance =
        seen instanceof Error ? { reason: 'NoAnswer', message: seen.message, patienceMs: Infinity } : hindranceIn(seen);
      if (!hindrance) return seen as ActorCluster;
      const now = performance.now();
      if (hindrance.reason !== held.reason) held = { reason: hindrance.reason, since: now };
      if (now >= deadline || now - held.since >= hindrance.patienceMs) {
        const failure = `did not ${options.goal}${now >= deadline ? ` within ${timeoutMs} ms` : ''}`;
        throw new ActorError(
          'UNAVAILABLE',
          `The ActorCluster ${keyOf(first.metadata)} ${failure}. ${hindrance.message}`,
        );
      }
      await sleep(POLL_MS);
    }
  } finally {
    line?.clear();
  }
}

/** Resolves once the object with this uid is gone. */
export async function waitUntilGone(api: Api, path: string, uid: string | undefined, timeoutMs: number): Promise<void> {
  const deadline = performance.now() + timeoutMs;
  while ((await api.get<{ metadata: { uid: string } }>(path))?.metadata.uid === uid) {
    if (performance.now() > deadline) {
      throw new ActorError('TIMEOUT', `${path} is still being deleted after ${timeoutMs} ms. Look at its finalizers.`);
    }
    await sleep(POLL_MS);
  }
}
