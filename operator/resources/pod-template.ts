import type { V1PodSpec, V1PodTemplateSpec, V1Probe } from '@kubernetes/client-node';
import type { ActorCluster, RoleSpec } from '../api/actor-cluster.ts';
import { ANNOTATIONS, MAIN_CONTAINER, selectorOf, type Role } from '../api/labels.ts';
import type { Json } from '../kube/kinds.ts';
import { merge, remove } from './merge.ts';
import { labelsOf } from './names.ts';
import { failoverTolerations, spreadOf } from './scheduling.ts';

export type PodTemplate = Json<V1PodTemplateSpec>;
type PodSpec = Json<V1PodSpec>;

/** The user `node` of the image. */
export const USER_ID = 1000;

export const RESTRICTED = {
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  capabilities: { drop: ['ALL'] },
};

/** What the operator's own settings give to every cluster. */
export interface Defaults {
  defaultImage: string;
  /** When the default image is pulled. Default: by its tag. */
  defaultPullPolicy?: string;
  /** The names of the Secrets with which the default image is pulled. */
  defaultPullSecrets?: string[];
  /** With false, pods name no user or group, so that the platform can assign them. Default: true. */
  fixedUser?: boolean;
  /** Whether IPv6 is the first or only family of this Kubernetes. */
  ipv6?: boolean;
}

/** The steps from one NATS server to several: the new servers start, then the first one joins them. */
export type GrowthStep = 'StartingPeers' | 'Joining';

/** How far NATS and its volumes have come towards the spec. */
export interface NatsState {
  /** What each server's volume holds now, at most `storage`. */
  volumeBytes: number;
  growth?: GrowthStep;
  /** Whether a worker would lose the store in the middle of its hand-over, if the only server were evicted now. */
  neededByWorkers?: boolean;
}

export interface Tokens {
  /** What pods and clients present. */
  token: string;
  /** A second one that is accepted: the next or the previous. */
  otherToken?: string;
  /** What NATS servers present to each other. */
  routePassword: string;
}

/** As PEM. */
export interface KeyPair {
  cert: string;
  key: string;
}

/** The certificates in force under `spec.tls`. */
export interface TlsFiles {
  /** Every authority that is trusted. There are two while one replaces the other. */
  ca: string;
  /** A hash of the newest of them. Pods are replaced when it changes. */
  trust: string;
  /** Absent while a running cluster's pods get their first authority. */
  served?: KeyPair;
  authority?: KeyPair;
}

/** What the builders need beyond the ActorCluster. */
export interface Inputs extends Defaults, Tokens {
  /** Absent until the volumes have been looked at, which counts as volumes that match the spec. */
  nats?: NatsState;
  tls?: TlsFiles;
  /** Whether NATS must be verified by the `ca.crt` of `names.caSecret`. */
  hasCa: boolean;
  /** The certificate that NATS presents. */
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
function groundwork(cluster: ActorCluster, inputs: Inputs, role: RoleSpec): PodTemplate {
  const memory = String(role.memory);
  const user = { runAsUser: USER_ID, runAsGroup: USER_ID, fsGroup: USER_ID };
  return layer(
    {
      resources: { requests: { cpu: String(role.cpu), memory }, limits: { memory } },
      terminationMessagePolicy: 'FallbackToLogsOnError',
      securityContext: RESTRICTED,
    },
    {
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      imagePullSecrets: cluster.spec.imagePullSecrets ?? inputs.defaultPullSecrets?.map((name) => ({ name })),
      terminationGracePeriodSeconds: 10,
      securityContext: {
        runAsNonRoot: true,
        ...(inputs.fixedUser !== false && user),
        fsGroupChangePolicy: 'OnRootMismatch',
        seccompProfile: { type: 'RuntimeDefault' },
      },
    },
  );
}

/** Lets the cluster autoscaler remove a node: it takes any of these volumes for data that must not be lost. */
function evictionAnnotations({ spec }: PodTemplate): Record<string, string> {
  const scratch = (spec?.volumes ?? [])
    .filter(({ emptyDir, hostPath }) => emptyDir ?? hostPath)
    .map(({ name }) => name);
  return scratch.length > 0
    ? { 'cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes': scratch.join(',') }
    : {};
}

/** containerd refuses to start a pod that names a group and no user. */
function withoutLoneGroup(template: PodTemplate): PodTemplate {
  const hasUser = template.spec?.securityContext?.runAsUser !== undefined;
  return hasUser ? template : remove(template, '/spec/securityContext/runAsGroup');
}

/** Puts a pod template together: the groundwork, the role's layers, then whatever the user has asked for. */
export function podTemplate(
  cluster: ActorCluster,
  inputs: Inputs,
  role: Role,
  roleSpec: RoleSpec & { name?: string; gpus?: number },
  layers: PodTemplate[],
): PodTemplate {
  const { name: group, gpus, env, nodeSelector, tolerations } = roleSpec;
  const { remove: pointers = [], ...additions } = roleSpec.podTemplate ?? {};
  const selector = selectorOf(cluster.metadata.name, role, group);
  const generated = [
    { metadata: { labels: labelsOf(cluster, role, group) } },
    // A CUDA base image sets this to `all`, which would show a pod the GPUs that belong to others.
    layer({ env: gpus ? [] : [{ name: 'NVIDIA_VISIBLE_DEVICES', value: 'void' }] }),
    ['nats', 'supervisor', 'web'].includes(role) ? layer({}, spreadOf(selector)) : undefined,
    ...layers,
  ].reduce<PodTemplate>(merge, groundwork(cluster, inputs, roleSpec));
  const asked = [
    { metadata: { annotations: evictionAnnotations(generated) } },
    layer({ env }, { nodeSelector, tolerations }),
    additions,
  ].reduce<PodTemplate>(merge, generated);
  // A NATS server is tied to its volume, so an early eviction would gain nothing.
  const failover =
    role === 'nats' ? undefined : { spec: { tolerations: failoverTolerations(asked.spec?.tolerations) } };
  return merge(withoutLoneGroup(pointers.reduce(remove, merge(asked, failover))), {
    metadata: { labels: selector, annotations: { [ANNOTATIONS.clusterUid]: cluster.metadata.uid } },
  });
}
