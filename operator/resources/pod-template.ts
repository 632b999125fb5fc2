import type { V1PodSpec, V1PodTemplateSpec, V1Probe } from '@kubernetes/client-node';
import type { ActorCluster, RoleSpec } from '../api/actor-cluster.ts';
import { ANNOTATIONS, MAIN_CONTAINER, selectorOf, type Role } from '../api/labels.ts';
import type { Json } from '../kube/kinds.ts';
import { merge } from './merge.ts';
import { labelsOf } from './names.ts';

export type PodTemplate = Json<V1PodTemplateSpec>;
type PodSpec = Json<V1PodSpec>;

/** The user `node` of the image. */
export const USER_ID = 1000;

/** What the builders need beyond the ActorCluster. */
export interface Inputs {
  defaultImage: string;
  token: string;
  /** Whether the Secret that may hold `ca.crt` does. */
  hasCa: boolean;
  /** The certificate that NATS presents, with `tlsSecretName`. */
  certificate?: string;
}

/** A part of a pod template that adds to the main container, and to the pod. */
export function layer(container: Omit<PodSpec['containers'][number], 'name'>, pod: Partial<PodSpec> = {}): PodTemplate {
  return { spec: { ...pod, containers: [{ name: MAIN_CONTAINER, ...container }] } };
}

/** Liveness is slow to judge, so that a busy node does not cost a pod its state. */
export function probes(
  port: number,
  paths: Record<'startup' | 'readiness' | 'liveness', string>,
): Record<'startupProbe' | 'readinessProbe' | 'livenessProbe', Json<V1Probe>> {
  const probe = (path: string, periodSeconds: number, failureThreshold: number): Json<V1Probe> => ({
    httpGet: { path, port },
    periodSeconds,
    failureThreshold,
    timeoutSeconds: 5,
  });
  return {
    startupProbe: probe(paths.startup, 1, 600),
    readinessProbe: probe(paths.readiness, 2, 3),
    livenessProbe: probe(paths.liveness, 10, 6),
  };
}

/** Kubernetes' own rule. It applies it only once, so a policy left to it would outlive a change of the tag. */
export function pullPolicyFor(image: string): string {
  return /(^|\/)[^/:@]+(:latest)?$/.test(image) ? 'Always' : 'IfNotPresent';
}

/** What every pod has: the `restricted` level of Pod Security, its resources, and no access to the API or a GPU. */
function groundwork(cluster: ActorCluster, role: RoleSpec): PodTemplate {
  const memory = String(role.memory);
  return layer(
    {
      resources: { requests: { cpu: String(role.cpu), memory }, limits: { memory } },
      terminationMessagePolicy: 'FallbackToLogsOnError',
      securityContext: {
        allowPrivilegeEscalation: false,
        readOnlyRootFilesystem: true,
        capabilities: { drop: ['ALL'] },
      },
    },
    {
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      imagePullSecrets: cluster.spec.imagePullSecrets,
      terminationGracePeriodSeconds: 10,
      securityContext: {
        runAsNonRoot: true,
        runAsUser: USER_ID,
        runAsGroup: USER_ID,
        fsGroup: USER_ID,
        fsGroupChangePolicy: 'OnRootMismatch',
        seccompProfile: { type: 'RuntimeDefault' },
      },
    },
  );
}

/** Puts a pod template together: the groundwork, the role's layers, then whatever the user has asked for. */
export function podTemplate(
  cluster: ActorCluster,
  role: Role,
  roleSpec: RoleSpec & { name?: string; gpus?: number },
  layers: PodTemplate[],
): PodTemplate {
  const { name: group, gpus, env, nodeSelector, tolerations } = roleSpec;
  const selector = selectorOf(cluster.metadata.name, role, group);
  const topologySpreadConstraints = [
    {
      maxSkew: 1,
      topologyKey: 'kubernetes.io/hostname',
      whenUnsatisfiable: 'ScheduleAnyway',
      labelSelector: { matchLabels: selector },
    },
  ];
  return [
    { metadata: { labels: labelsOf(cluster, role, group) } },
    // A CUDA base image sets this to `all`, which would show a pod the GPUs that belong to others.
    layer({ env: gpus ? [] : [{ name: 'NVIDIA_VISIBLE_DEVICES', value: 'void' }] }),
    role === 'worker' ? undefined : layer({}, { topologySpreadConstraints }),
    ...layers,
    layer({ env }, { nodeSelector, tolerations }),
    roleSpec.podTemplate,
    { metadata: { labels: selector, annotations: { [ANNOTATIONS.clusterUid]: cluster.metadata.uid } } },
  ].reduce<PodTemplate>(merge, groundwork(cluster, roleSpec));
}
