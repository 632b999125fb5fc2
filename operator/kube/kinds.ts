import type { V1ObjectMeta } from '@kubernetes/client-node';
import { API_VERSION, KIND, PLURAL } from '../api/identity.ts';

/** A type of the client library as raw JSON has it: times are text. */
export type Json<T> = T extends Date ? string : T extends object ? { [Key in keyof T]: Json<T[Key]> } : T;

export interface KubeObject {
  apiVersion?: string;
  kind?: string;
  metadata: Json<V1ObjectMeta> & { name: string };
}

/** An object of the client library's type `T`, with the metadata that every real object has. */
export type Raw<T> = Omit<Json<T>, 'metadata'> & KubeObject;

export interface Kind {
  apiVersion: string;
  kind: string;
  plural: string;
}

function kind(apiVersion: string, name: string): Kind {
  return { apiVersion, kind: name, plural: `${name.toLowerCase()}s` };
}

export const kinds = {
  ActorCluster: { apiVersion: API_VERSION, kind: KIND, plural: PLURAL },
  ConfigMap: kind('v1', 'ConfigMap'),
  CronJob: kind('batch/v1', 'CronJob'),
  Deployment: kind('apps/v1', 'Deployment'),
  Event: kind('v1', 'Event'),
  Lease: kind('coordination.k8s.io/v1', 'Lease'),
  Namespace: kind('v1', 'Namespace'),
  NetworkPolicy: { ...kind('networking.k8s.io/v1', 'NetworkPolicy'), plural: 'networkpolicies' },
  Node: kind('v1', 'Node'),
  PersistentVolumeClaim: kind('v1', 'PersistentVolumeClaim'),
  Pod: kind('v1', 'Pod'),
  PodDisruptionBudget: kind('policy/v1', 'PodDisruptionBudget'),
  Role: kind('rbac.authorization.k8s.io/v1', 'Role'),
  RoleBinding: kind('rbac.authorization.k8s.io/v1', 'RoleBinding'),
  Secret: kind('v1', 'Secret'),
  Service: kind('v1', 'Service'),
  ServiceAccount: kind('v1', 'ServiceAccount'),
  StatefulSet: kind('apps/v1', 'StatefulSet'),
} satisfies Record<string, Kind>;

/** The API path of an object, or with no name, of its collection. */
export function pathOf({ apiVersion, plural }: Kind, where: { namespace?: string; name?: string } = {}): string {
  return [
    apiVersion.includes('/') ? '/apis' : '/api',
    apiVersion,
    ...(where.namespace ? ['namespaces', encodeURIComponent(where.namespace)] : []),
    plural,
    ...(where.name ? [encodeURIComponent(where.name)] : []),
  ].join('/');
}
