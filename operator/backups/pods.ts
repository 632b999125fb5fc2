// The CronJob that backs a cluster up, and the pod that restores one.
import type { V1CronJob, V1Pod } from '@kubernetes/client-node';
import { dataIdOf, type ActorCluster, type Spec } from '../api/actor-cluster.ts';
import { kinds, type Raw } from '../kube/kinds.ts';
import { merge } from '../resources/merge.ts';
import { headOf, labelsOf, names } from '../resources/names.ts';
import { layer, podTemplate, pullPolicyFor, type Inputs, type PodTemplate } from '../resources/pod-template.ts';
import { connectionLayers, settings } from '../resources/runtime-pod.ts';

const FOLDER = '/backups';
/** A backup that hangs would block all later ones. */
const DEADLINE_SECONDS = 6 * 3600;

export type CronJob = Raw<V1CronJob>;

/** Whether the cluster has yet to get the actors of `spec.restore`. */
export function awaitsRestore({ spec, status }: ActorCluster): boolean {
  return spec.restore !== undefined && status?.restoredFrom === undefined;
}

/** These pods use the operator's image, since the cluster's own may be too old to have the command. */
function template(
  cluster: ActorCluster,
  inputs: Inputs,
  role: 'backup' | 'restore',
  flags: Parameters<typeof settings>[0],
): PodTemplate {
  const { claimName, memory, podTemplate: additions } = cluster.spec[role]!;
  const readOnly = role === 'restore';
  return podTemplate(cluster, inputs, role, { replicas: 1, cpu: '50m', memory, podTemplate: additions }, [
    ...connectionLayers(cluster, inputs),
    layer(
      {
        image: inputs.defaultImage,
        imagePullPolicy: inputs.defaultPullPolicy ?? pullPolicyFor(inputs.defaultImage),
        args: ['backup-volume', role],
        env: settings({ FOLDER, ...flags }),
        volumeMounts: [{ name: 'backups', mountPath: FOLDER, readOnly }],
      },
      {
        // The restore has no Job, so the kubelet repeats it. A second attempt completes the first.
        restartPolicy: readOnly ? 'OnFailure' : 'Never',
        imagePullSecrets: inputs.defaultPullSecrets?.map((name) => ({ name })),
        volumes: [{ name: 'backups', persistentVolumeClaim: { claimName } }],
      },
    ),
  ]);
}

export function backupCronJob(cluster: ActorCluster, inputs: Inputs, backup: NonNullable<Spec['backup']>): CronJob {
  const { schedule, timeZone, keep } = backup;
  const series = `${cluster.metadata.name}.${dataIdOf(cluster)}`;
  return {
    ...headOf(cluster, kinds.CronJob, names.backup(cluster), labelsOf(cluster, 'backup')),
    spec: {
      schedule,
      timeZone,
      // An empty backup would become the newest, which is the one that a restore takes.
      suspend: awaitsRestore(cluster),
      concurrencyPolicy: 'Forbid',
      successfulJobsHistoryLimit: 1,
      failedJobsHistoryLimit: 1,
      jobTemplate: {
        spec: {
          backoffLimit: 3,
          activeDeadlineSeconds: DEADLINE_SECONDS,
          template: template(cluster, inputs, 'backup', { SERIES: series, KEEP: keep }),
        },
      },
    },
  };
}

export function restorePod(cluster: ActorCluster, inputs: Inputs): Raw<V1Pod> {
  const flags = { NAME: cluster.metadata.name, FILE: cluster.spec.restore?.file };
  const head = headOf(cluster, kinds.Pod, names.restore(cluster));
  return merge(head, template(cluster, inputs, 'restore', flags));
}
