// What the pods of backups and of the restore mean for the status.
import type { ActorCluster, Status } from '../api/actor-cluster.ts';
import { backupRecord } from '../api/backup-schema.ts';
import { ANNOTATIONS } from '../api/labels.ts';
import { awaitsRestore, restorePod, type CronJob } from '../backups/pods.ts';
import { hasStatus } from '../kube/api.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import { hasEnded, isLeaving, isReady, mainOf, type Pod } from '../kube/pods.ts';
import { roleOf } from '../resources/deployment.ts';
import { merge } from '../resources/merge.ts';
import { hashOf, names } from '../resources/names.ts';
import type { Inputs } from '../resources/pod-template.ts';
import type { Context } from './context.ts';
import { refusal, workloadFaults, type Fault } from './faults.ts';
import type { Health } from './health.ts';

/** Time for a Job to make its pod. */
const POD_DUE_MS = 60_000;

export type BackupStatus = Pick<Status, 'lastBackup' | 'restoredFrom'>;

function recordOf(pod: Pod): Status['lastBackup'] {
  const exit = mainOf(pod)?.state?.terminated;
  try {
    return exit?.exitCode === 0 ? backupRecord.parse(JSON.parse(exit.message ?? '')) : undefined;
  } catch {
    return undefined;
  }
}

const startOf = ({ metadata }: Pod): number => Date.parse(metadata.creationTimestamp ?? '');

function withRole(pods: Pod[], role: 'backup' | 'restore'): Pod[] {
  return pods.filter((pod) => roleOf(pod) === role).sort((a, b) => startOf(a) - startOf(b));
}

/** The pods are deleted in time, so what the status says already is kept. `pods` includes those that have ended. */
export function backupStatusOf({ status }: ActorCluster, pods: Pod[]): BackupStatus {
  const backups = [status?.lastBackup, ...withRole(pods, 'backup').map(recordOf)].filter((each) => each !== undefined);
  const lastBackup = backups.sort((a, b) => Date.parse(a.time) - Date.parse(b.time)).at(-1);
  const restoredFrom = status?.restoredFrom ?? withRole(pods, 'restore').map(recordOf).find(Boolean);
  return { ...(lastBackup && { lastBackup }), ...(restoredFrom && { restoredFrom }) };
}

function faultOf(name: string, pod: Pod | undefined): string | undefined {
  const [fault] = workloadFaults({ metadata: { name } }, pod ? [pod] : []);
  return fault?.message ?? (pod?.status?.phase === 'Failed' ? `The pod of ${name} has failed.` : undefined);
}

/** Why the latest backup has not succeeded. An attempt that still runs does not clear the failure before it. */
export function backupFault(
  cluster: ActorCluster,
  job: CronJob | undefined,
  pods: Pod[],
  now: Date,
): Fault | undefined {
  if (!cluster.spec.backup) return undefined;
  const name = names.backup(cluster);
  const goodAt = Date.parse(backupStatusOf(cluster, pods).lastBackup?.time ?? '1970');
  const since = withRole(pods, 'backup').filter((pod) => startOf(pod) > goodAt && !recordOf(pod));
  const failure = since.map((pod) => faultOf(name, pod)).findLast(Boolean);
  if (failure) return { reason: 'BackupFailed', message: failure };
  const dueAt = Date.parse(job?.status?.lastScheduleTime ?? '1970');
  const hasPod = withRole(pods, 'backup').some((pod) => startOf(pod) >= dueAt);
  if (hasPod || goodAt >= dueAt || now.getTime() - dueAt < POD_DUE_MS) return undefined;
  return { reason: 'BackupFailed', message: `The latest Job of ${name} has no pod. Read its Events.` };
}

export function restoreFault(cluster: ActorCluster, pods: Pod[]): Fault | undefined {
  const failure = awaitsRestore(cluster) && faultOf(names.restore(cluster), withRole(pods, 'restore')[0]);
  if (!failure) return undefined;
  return { reason: 'RestoreFailed', message: `${failure} To go on without the backup, remove spec.restore.` };
}

/** A pod that has succeeded stays until the status has its result. One that was evicted is made anew. */
function isOfUse(pod: Pod, wantedHash: string): boolean {
  const isCurrent = pod.metadata.annotations?.[ANNOTATIONS.configHash] === wantedHash;
  return recordOf(pod) !== undefined || (isCurrent && !hasEnded(pod));
}

/** Runs the restore's pod once the cluster serves. The pod goes once the status has its result, or the spec changes. */
export async function tendRestore(
  { api, cache }: Context,
  cluster: ActorCluster,
  inputs: Inputs,
  health: Health,
): Promise<Fault | undefined> {
  const [live] = withRole(cache.allPodsOf(cluster), 'restore');
  const wanted = awaitsRestore(cluster) ? restorePod(cluster, inputs) : undefined;
  const hash = hashOf(wanted ?? '');
  if (live) {
    const isNeeded = wanted && isOfUse(live, hash);
    if (!isNeeded && !isLeaving(live)) await api.delete(pathOf(kinds.Pod, live.metadata), live.metadata.uid);
    return undefined;
  }
  const hasSupervisor = cache.podsOf(cluster).some((pod) => roleOf(pod) === 'supervisor' && isReady(pod));
  if (!wanted || !hasSupervisor || !['serving', 'unknown'].includes(health.state)) return undefined;
  try {
    const { namespace } = cluster.metadata;
    const annotations = { [ANNOTATIONS.configHash]: hash };
    await api.create(pathOf(kinds.Pod, { namespace }), merge(wanted, { metadata: { annotations } }));
  } catch (error) {
    if (hasStatus(error, 400, 403, 422)) return refusal(`The pod ${wanted.metadata.name} was refused`, error.message);
    // The watch has yet to show the pod.
    if (!hasStatus(error, 409)) throw error;
  }
  return undefined;
}
