// What a cluster's health means for its status.
import type { ActorCluster, Status } from '../api/actor-cluster.ts';
import { bytesAsQuantity } from '../api/quantity.ts';
import { names } from '../resources/names.ts';
import type { Fault } from './faults.ts';
import type { Health } from './health.ts';

const MIB = 2 ** 20;
const WARNING_PERCENT = 80;

/** Rounded, since the lease alone changes the exact size every second, and each change would be a write. */
function storeOf({ store }: Health, natsLimit: number | undefined): Status['store'] {
  if (store?.bytes === undefined) return undefined;
  const limit = store.limitBytes ?? natsLimit;
  return {
    used: bytesAsQuantity(Math.max(1, Math.ceil(store.bytes / MIB)) * MIB),
    ...(limit && {
      limit: bytesAsQuantity(Math.max(1, Math.round(limit / MIB)) * MIB),
      usedPercent: Math.min(100, Math.floor((100 * store.bytes) / limit)),
    }),
    ...(store.currentReplicas !== undefined && { copies: store.currentReplicas }),
  };
}

export type RuntimeStatus = Pick<Status, 'leader' | 'version' | 'actors' | 'store'>;

/** `natsLimit` is what the operator's own NATS may store. */
export function runtimeStatusOf(health: Health, natsLimit: number | undefined): RuntimeStatus {
  const { leader } = health;
  const store = storeOf(health, natsLimit);
  return {
    ...(leader && { leader: leader.pod, version: leader.version }),
    ...(leader?.actors !== undefined && { actors: leader.actors }),
    ...(store && { store }),
  };
}

function wayToMoreRoom({ spec }: ActorCluster): string {
  return `${spec.nats.url ? 'Give your NATS more storage' : 'Raise nats.storage'}, or destroy actors.`;
}

/** Why a cluster whose pods may all be ready does not serve. */
export function outageOf(cluster: ActorCluster, { state, store }: Health): Fault | undefined {
  if (state !== 'failing') return undefined;
  const supervisors = `deployment/${names.supervisor(cluster)}`;
  if (store?.reason === 'Full') {
    return { reason: 'StoreFull', message: `The store is full, and refuses writes. ${wayToMoreRoom(cluster)}` };
  }
  if (store?.reason === 'Missing') {
    return {
      reason: 'StoreMissing',
      message:
        "The store's stream is gone from NATS, as after the loss of its volume. Bring the volume back, or restore a " +
        'backup into a new ActorCluster. To go on with no data, delete the pods of the supervisors and the workers.',
    };
  }
  if (store && !store.writable) {
    const message = `The store takes no writes. Check that a majority of NATS runs, and read the log of ${supervisors}.`;
    return { reason: 'StoreUnavailable', message };
  }
  return { reason: 'NoLeader', message: `No supervisor leads. Read the log of ${supervisors}.` };
}

export function fillingOf(cluster: ActorCluster, { store }: RuntimeStatus): Fault | undefined {
  if ((store?.usedPercent ?? 0) < WARNING_PERCENT) return undefined;
  return { reason: 'StoreFilling', message: `The store is over ${WARNING_PERCENT}% full. ${wayToMoreRoom(cluster)}` };
}

export function missingCopiesOf({ spec }: ActorCluster, { store }: RuntimeStatus): Fault | undefined {
  if (store?.copies === undefined || store.copies >= spec.nats.replicas) return undefined;
  return {
    reason: 'CopiesMissing',
    message: `The store has ${store.copies} of ${spec.nats.replicas} copies up to date.`,
  };
}
