// A fault's message holds nothing that changes while the fault lasts, or each change would be a write of the status.
import type { FaultReason } from '../api/faults.ts';
import { isOnLostNode, type Node } from '../kube/nodes.ts';
import { isLeaving, type ContainerStatus, type Pod } from '../kube/pods.ts';
import type { Workload } from '../resources/deployment.ts';

export interface Fault {
  reason: FaultReason;
  message: string;
}

const PULL_FAILURES = ['ErrImagePull', 'ImagePullBackOff', 'ErrImageNeverPull', 'InvalidImageName'];

export function refusal(what: string, detail = ''): Fault {
  const message = `${what}: ${detail.replace(/^.*?pods "[^"]*" is forbidden: /, '')}`;
  if (/exceeded quota|failed quota/.test(detail)) return { reason: 'QuotaExceeded', message };
  return { reason: /port is already allocated/.test(detail) ? 'NodePortTaken' : 'Refused', message };
}

function crashFault(owner: string, { ready, state, lastState }: ContainerStatus): Fault | undefined {
  const exit = state?.terminated ?? lastState?.terminated;
  if (ready || !exit || exit.exitCode === 0) return undefined;
  const lastWords = exit.message ? ` Its last output: ${exit.message.trim().slice(-600)}` : '';
  return {
    reason: 'ContainerFailing',
    message: `A container of ${owner} ended with ${exit.reason}, exit code ${exit.exitCode}.${lastWords}`,
  };
}

function containerFault(owner: string, container: ContainerStatus): Fault | undefined {
  const { reason = '', message } = container.state?.waiting ?? {};
  if (PULL_FAILURES.includes(reason)) {
    return {
      reason: 'ImageNotFound',
      message:
        `The image ${container.image} of ${owner} was not found, or cannot be pulled. ` +
        'Check its name and imagePullSecrets.',
    };
  }
  if (reason.startsWith('CreateContainer')) return refusal(`A container of ${owner} cannot be created`, message);
  return crashFault(owner, container);
}

function schedulingFault(owner: string, { status }: Pod): Fault | undefined {
  const refused = status?.conditions?.find(({ reason }) => reason === 'Unschedulable');
  const detail = refused?.message?.replace(/ (no new claims to deallocate|preemption:).*/, '');
  return refused && { reason: 'Unschedulable', message: `A pod of ${owner} is unschedulable: ${detail}` };
}

/** Kubernetes starts no second pod of a StatefulSet while the first may still run, so these wait for a person. */
export function lostServerFaults(servers: Pod[], nodes: Node[]): Fault[] {
  return servers
    .filter((pod) => isOnLostNode(pod, nodes))
    .map(({ metadata, spec }) => ({
      reason: 'NodeLost',
      message:
        `The node ${spec?.nodeName} of ${metadata.name} does not answer. The server starts again when the node is back. ` +
        'If the machine is off for certain, let the server move with its volume: ' +
        `kubectl taint node ${spec?.nodeName} node.kubernetes.io/out-of-service=nodeshutdown:NoExecute`,
    }));
}

export function stuckRollFault(workload: Workload | undefined): Fault | undefined {
  const { conditions, observedGeneration } = workload?.status ?? {};
  const expired = conditions?.some(({ reason }) => reason === 'ProgressDeadlineExceeded');
  if (!expired || observedGeneration !== workload!.metadata.generation) return undefined;
  const message = `The new pods of ${workload!.metadata.name} have not become ready in time. Read their logs.`;
  return { reason: 'RolloutStuck', message };
}

/** Why a workload's pods do not run, as far as it and they tell. */
export function workloadFaults(workload: Workload, pods: Pod[]): Fault[] {
  const { name } = workload.metadata;
  const refused = workload.status?.conditions?.find(
    ({ type, status }) => type === 'ReplicaFailure' && status === 'True',
  );
  const staying = pods.filter((pod) => !isLeaving(pod));
  const containers = staying.flatMap(({ status }) => [
    ...(status?.initContainerStatuses ?? []),
    ...(status?.containerStatuses ?? []),
  ]);
  return [
    refused && refusal(`The pods of ${name} cannot be created`, refused.message),
    containers.map((container) => containerFault(name, container)).find(Boolean),
    // A pod may rightly wait for the room, or the GPUs, that a leaving one still holds.
    pods.some(isLeaving) ? undefined : staying.map((pod) => schedulingFault(name, pod)).find(Boolean),
  ].filter((fault) => fault !== undefined);
}
