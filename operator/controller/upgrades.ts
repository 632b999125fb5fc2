// A new operator gives every cluster new pod templates. The clusters take turns, so that a bad one stops at the first.
import { holds, type ActorCluster, type Status } from '../api/actor-cluster.ts';
import { keyOf } from '../kube/informer.ts';
import { hashOf } from '../resources/names.ts';
import type { Inputs } from '../resources/pod-template.ts';
import type { Settings } from './context.ts';

type Upgrade = NonNullable<Status['upgrade']>;

function revisionOf({ version, defaults }: Settings): string {
  return hashOf([version, defaults]);
}

/** A cluster's state before any turn is given out. */
function standingOf({ status }: ActorCluster, revision: string): Upgrade['state'] {
  if (!status) return 'Done';
  const { upgrade } = status;
  if (upgrade && (upgrade.revision === revision || upgrade.state !== 'Done')) return upgrade.state;
  // A cluster that was broken before has little to lose, may need the new release, and must not hold up the others.
  return holds(status, 'Ready') && !holds(status, 'Stalled') ? 'Waiting' : 'Done';
}

/** What a cluster's owner has asked of its pods. An autoscaler's counts are left out: they replace no pod. */
export function requestOf({ spec }: ActorCluster, { token, otherToken, certificate, tls }: Inputs): string {
  const groups = [spec.workers, ...(spec.workerGroups ?? [])].map(({ replicas, minReady, ...rest }) => rest);
  const { workers, workerGroups, paused, ...rest } = spec;
  return hashOf([rest, groups, token, otherToken, certificate, tls?.trust]);
}

/** Where a cluster stands now. The turns go by namespace and name. A cluster that was `edited` does not wait. */
export function upgradeOf(cluster: ActorCluster, all: ActorCluster[], settings: Settings, edited: boolean): Upgrade {
  const revision = revisionOf(settings);
  const { upgradeConcurrency, defaults } = settings;
  const standing = standingOf(cluster, revision);
  const isAhead = (other: ActorCluster): boolean => {
    if (other.spec.paused || other.metadata.deletionTimestamp) return false;
    const state = standingOf(other, revision);
    return state === 'Rolling' || (state === 'Waiting' && keyOf(other.metadata) < keyOf(cluster.metadata));
  };
  const mayStart = (): boolean => edited || upgradeConcurrency === 0 || all.filter(isAhead).length < upgradeConcurrency;
  const state = standing === 'Waiting' && mayStart() ? 'Rolling' : standing;
  return { state, image: defaults.defaultImage, revision };
}

/** Adds the upgrade to a status. A turn ends when the cluster is Ready and all its pods are new. */
export function withUpgrade(status: Status, upgrade: Upgrade | undefined): Status {
  if (!upgrade) return status;
  const hasEnded = upgrade.state === 'Rolling' && holds(status, 'Ready') && !holds(status, 'Progressing');
  return { ...status, upgrade: hasEnded ? { ...upgrade, state: 'Done' } : upgrade };
}
