import type { z } from 'zod';
import { DEFAULT_GROUP } from './identity.ts';
import type { specSchema } from './spec-schema.ts';
import type { statusSchema } from './status-schema.ts';

/** The `spec` of an ActorCluster, as it is written. `kubectl explain actorcluster.spec` describes each field. */
export type ActorClusterSpec = z.input<typeof specSchema>;

/** A spec as the API server returns it, with the defaults filled in. */
export type Spec = z.output<typeof specSchema>;
export type RoleSpec = Spec['supervisors'];
export type Group = Spec['workers'] & { name: string };

export type Status = z.output<typeof statusSchema>;
export type Condition = NonNullable<Status['conditions']>[number];

export interface ActorCluster {
  metadata: {
    name: string;
    namespace: string;
    uid: string;
    generation: number;
    resourceVersion: string;
    deletionTimestamp?: string;
  };
  spec: Spec;
  status?: Status;
}

/** Every worker group, the default one first. */
export function groupsOf(spec: Spec): Group[] {
  return [{ ...spec.workers, name: DEFAULT_GROUP }, ...(spec.workerGroups ?? [])];
}

/** The JSON pointer to a group in its ActorCluster. */
export function pointerToGroup(spec: Spec, group: string): string {
  if (group === DEFAULT_GROUP) return '/spec/workers';
  return `/spec/workerGroups/${spec.workerGroups?.findIndex(({ name }) => name === group)}`;
}

/** The name of the cluster's data. By default it comes from the uid, so a new cluster never finds a namesake's. */
export function dataIdOf({ metadata, spec }: ActorCluster): string {
  return spec.dataId ?? metadata.uid.slice(0, 8);
}

export function usesTls(spec: Spec): boolean {
  return spec.tls?.enabled ?? false;
}

export function holds(status: Status | undefined, type: string): boolean {
  return conditionOf(status, type)?.status === 'True';
}

export function conditionOf(status: Status | undefined, type: string): Condition | undefined {
  return status?.conditions?.find((condition) => condition.type === type);
}
