// These names are a promise: a change would make an upgraded operator abandon the objects of running clusters.
import { createHash } from 'node:crypto';
import { dataIdOf, usesTls, type ActorCluster } from '../api/actor-cluster.ts';
import { API_VERSION, DEFAULT_GROUP, KIND } from '../api/identity.ts';
import { LABELS, type Role } from '../api/labels.ts';
import type { Kind, KubeObject } from '../kube/kinds.ts';

export const PORTS = { client: 4222, routes: 6222, monitor: 8222, growth: 8223, web: 7104 };

/** Each process of a worker takes one of these, for large values from other workers. */
export const DIRECT_PORTS = { port: 15_100, endPort: 15_355 };

export const names = {
  supervisor: ({ metadata }: ActorCluster) => `${metadata.name}-supervisor`,
  web: ({ metadata }: ActorCluster) => `${metadata.name}-web`,
  nats: ({ metadata }: ActorCluster) => `${metadata.name}-nats`,
  auth: ({ metadata }: ActorCluster) => `${metadata.name}-auth`,
  certificates: ({ metadata }: ActorCluster) => `${metadata.name}-certificates`,
  backup: ({ metadata }: ActorCluster) => `${metadata.name}-backup`,
  restore: ({ metadata }: ActorCluster) => `${metadata.name}-restore`,
  clientService: ({ metadata }: ActorCluster) => metadata.name,
  workers: ({ metadata }: ActorCluster, group: string) =>
    `${metadata.name}-workers${group === DEFAULT_GROUP ? '' : `-${group}`}`,
  volume: (cluster: ActorCluster) => `data-${dataIdOf(cluster)}`,
  /** The name that the StatefulSet gives to a server's claim. */
  claim: (cluster: ActorCluster, server: number): string => `${names.volume(cluster)}-${names.nats(cluster)}-${server}`,
  pullSecret: ({ metadata }: ActorCluster, source: string) => `${metadata.name}-pull-${source}`,
  /** The name under which the runtime keeps its subjects and data in NATS. */
  runtimeCluster: (cluster: ActorCluster) =>
    cluster.spec.nats.url ? `${cluster.metadata.namespace}-${cluster.metadata.name}-${dataIdOf(cluster)}` : 'default',
  tokenSecret: (cluster: ActorCluster): string => cluster.spec.nats.secretName ?? names.auth(cluster),
  /** The Secret that may hold the `ca.crt` by which NATS is verified. */
  caSecret(cluster: ActorCluster): string | undefined {
    const { url, secretName, tlsSecretName } = cluster.spec.nats;
    if (url) return secretName;
    return usesTls(cluster.spec) ? names.certificates(cluster) : tlsSecretName;
  },
};

export function serviceHost(cluster: ActorCluster, service: string): string {
  return `${service}.${cluster.metadata.namespace}.svc`;
}

/** `isSecured` is false while the operator's NATS still waits for its first certificate. */
export function natsScheme({ spec }: ActorCluster, isSecured = true): string {
  return spec.nats.tlsSecretName || (usesTls(spec) && isSecured) ? 'tls' : 'nats';
}

export function labelsOf({ metadata }: ActorCluster, role?: Role, group?: string): Record<string, string> {
  return {
    'app.kubernetes.io/name': 'actorcluster',
    'app.kubernetes.io/instance': metadata.name,
    'app.kubernetes.io/part-of': 'actorcluster',
    'app.kubernetes.io/managed-by': 'actorcluster-operator',
    [LABELS.cluster]: metadata.name,
    ...(role && { 'app.kubernetes.io/component': role, [LABELS.role]: role }),
    ...(group && { [LABELS.group]: group }),
  };
}

export function referenceTo({ metadata }: ActorCluster): Record<'apiVersion' | 'kind' | 'name' | 'uid', string> {
  return { apiVersion: API_VERSION, kind: KIND, name: metadata.name, uid: metadata.uid };
}

/** The type and metadata of an object that the cluster owns. */
export function headOf(cluster: ActorCluster, kind: Kind, name: string, labels = labelsOf(cluster)): KubeObject {
  const ownerReferences = [{ ...referenceTo(cluster), controller: true, blockOwnerDeletion: true }];
  return {
    apiVersion: kind.apiVersion,
    kind: kind.kind,
    metadata: { name, namespace: cluster.metadata.namespace, labels, ownerReferences },
  };
}

export function isOwnedBy(cluster: ActorCluster, object: KubeObject): boolean {
  return object.metadata.ownerReferences?.some(({ uid }) => uid === cluster.metadata.uid) ?? false;
}

export function hashOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);
}
