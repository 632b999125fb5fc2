// A fault's message holds nothing that changes while the fault lasts, or each change would be a write of the status.
import type { FaultReason } from '../api/faults.ts';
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
