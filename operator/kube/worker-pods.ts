import { selectorOf, selectorText } from '../api/labels.ts';
import { findAccess } from './access.ts';
import { Api } from './api.ts';
import { kinds, pathOf } from './kinds.ts';
import { Informer, type Change } from './informer.ts';
import { hasEnded, mainOf, trimPod, type Pod } from './pods.ts';

export interface WorkerEnd {
  worker: string;
  /** Such as `OOMKilled, exit code 137`. */
  reason: string;
  /** In milliseconds since the epoch. A worker of this name that started later is another incarnation. */
  endedAt: number;
}

export interface WorkerPodsOptions {
  namespace: string;
  /** The ActorCluster's name. */
  cluster: string;
  onEnded(end: WorkerEnd): void;
  /** The watch goes on after an error, unless there is no way to reach Kubernetes at all. */
  onError(error: Error): void;
}

function lastExit(pod: Pod | undefined): Omit<WorkerEnd, 'worker'> | undefined {
  const exit = mainOf(pod)?.state?.terminated ?? mainOf(pod)?.lastState?.terminated;
  if (!exit?.finishedAt) return undefined;
  const reason = [pod?.status?.reason, exit.reason, `exit code ${exit.exitCode}`].filter(Boolean).join(', ');
  return { reason, endedAt: Date.parse(exit.finishedAt) };
}

/** The end of a worker that this change of its pod tells of, if any. */
export function endIn(change: Change, pod: Pod, before: Pod | undefined, now: number): WorkerEnd | undefined {
  const worker = pod.metadata.name;
  const exit = lastExit(pod);
  if (exit && exit.endedAt !== lastExit(before)?.endedAt) return { worker, ...exit };
  if (mainOf(pod)?.state?.terminated || (before && hasEnded(before))) return undefined;
  if (hasEnded(pod)) return { worker, reason: pod.status?.reason ?? 'its pod failed', endedAt: now };
  return change === 'DELETED' ? { worker, reason: 'its pod was deleted', endedAt: now } : undefined;
}

/** Tells of each worker whose container or pod has ended, sooner than its missing heartbeats would. */
export function watchWorkerPods(options: WorkerPodsOptions): () => void {
  const stopping = new AbortController();
  const watch = async (): Promise<void> => {
    const pods = new Informer<Pod>(new Api(await findAccess()), {
      path: pathOf(kinds.Pod, { namespace: options.namespace }),
      labelSelector: selectorText(selectorOf(options.cluster, 'worker')),
      trim: trimPod,
      onChange(change, pod, before) {
        const end = endIn(change, pod, before, Date.now());
        if (end) options.onEnded(end);
      },
      onError: (error) => options.onError(error),
    });
    await pods.start(stopping.signal);
  };
  watch().catch((error: Error) => options.onError(error));
  return () => stopping.abort();
}
