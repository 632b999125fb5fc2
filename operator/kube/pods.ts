import type { V1ContainerStatus, V1Pod } from '@kubernetes/client-node';
import { ANNOTATIONS, MAIN_CONTAINER } from '../api/labels.ts';
import type { Json, Raw } from './kinds.ts';

export type Pod = Raw<V1Pod>;
export type ContainerStatus = Json<V1ContainerStatus>;

const KEPT_ANNOTATIONS = Object.values(ANNOTATIONS);
const KEPT_CONDITIONS = ['Ready', 'ContainersReady', 'PodScheduled'];

function trimContainer({ name, image, ready, restartCount, state, lastState }: ContainerStatus): ContainerStatus {
  return { name, image, imageID: '', ready, restartCount, state, lastState };
}

/** Keeps the tenth of a pod that says whose it is and how it is doing. */
export function trimPod({ metadata, spec, status = {} }: Pod): Pod {
  const { name, namespace, uid, resourceVersion, labels, creationTimestamp, deletionTimestamp } = metadata;
  const annotations = Object.entries(metadata.annotations ?? {}).filter(([key]) => KEPT_ANNOTATIONS.includes(key));
  return {
    metadata: {
      name,
      namespace,
      uid,
      resourceVersion,
      labels,
      creationTimestamp,
      deletionTimestamp,
      annotations: Object.fromEntries(annotations),
    },
    spec: { nodeName: spec?.nodeName, containers: [] },
    status: {
      phase: status.phase,
      reason: status.reason,
      hostIP: status.hostIP,
      podIP: status.podIP,
      conditions: status.conditions?.filter(({ type }) => KEPT_CONDITIONS.includes(type)),
      initContainerStatuses: status.initContainerStatuses?.map(trimContainer),
      containerStatuses: status.containerStatuses?.map(trimContainer),
    },
  };
}

export function mainOf(pod: Pod | undefined): ContainerStatus | undefined {
  return pod?.status?.containerStatuses?.find(({ name }) => name === MAIN_CONTAINER);
}

export function hasEnded(pod: Pod): boolean {
  return pod.status?.phase === 'Failed' || pod.status?.phase === 'Succeeded';
}

export function isLeaving(pod: Pod): boolean {
  return pod.metadata.deletionTimestamp !== undefined;
}

export function isReady(pod: Pod): boolean {
  const ready = pod.status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ?? false;
  return ready && !isLeaving(pod);
}
