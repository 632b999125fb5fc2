import { ActorError } from '../../actor/errors.ts';
import { isKeyedId } from '../../actor/keyed-id.ts';
import { within } from '../../system/waiting.ts';
import type { Epoch } from '../../wire/messages.ts';
import { unpackRecord, type ActorRecord } from '../../wire/records.ts';
import type { Target } from '../../wire/requests.ts';
import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import { Leaderless, type LeaderClient } from '../../rpc/leader-client.ts';
import type { RecordStore } from '../../rpc/remote-store.ts';

const LEADER_WAIT_MS = 500;
const DIRECTORY_WAIT_MS = 2000;

/** One attempt, of some seconds, to find an activation other than `stale`. Throws if the actor is gone or failed. */
export type Locate = (id: string, stale: Epoch | undefined) => Promise<Target | undefined>;

export function notFound(id: string): ActorError {
  return new ActorError('ACTOR_NOT_FOUND', `There is no actor "${id}".`, { actorId: id });
}

export function actorFailed(id: string, cause: string): ActorError {
  const message = `Actor "${id}" has failed: ${cause} Its stored state is kept; restartActor tries again.`;
  return new ActorError('ACTOR_FAILED', message, { actorId: id });
}

export function unreachable(id: string, ms: number): ActorError {
  const message = `Actor "${id}" could not be reached within ${ms} ms: it has no running pool, or the cluster is down.`;
  return new ActorError('UNAVAILABLE', message, { actorId: id });
}

export function targetOf(record: ActorRecord, lockFree: string[]): Target {
  return { address: record.owner, epoch: record.epoch, durable: record.durable, lockFree };
}

/**
 * The directory names an activation before that has started. Its pool must confirm the start: a pool that does not have
 * the activation yet would refuse one call and then run the next, out of order.
 */
async function fromDirectory(id: string, store: RecordStore, rpc: RpcEndpoint): Promise<Target | undefined> {
  // Only a leader knows where a keyed actor is awake.
  if (isKeyedId(id)) return undefined;
  const stored = await store.get('actors', id);
  if (!stored) throw notFound(id);
  const record = unpackRecord<ActorRecord>(stored.value);
  // Only a leader knows the replicas of a set.
  if (record.set) return undefined;
  if (record.failure !== undefined) throw actorFailed(id, record.failure);
  const hosted = await rpc
    .request(record.owner, 'hosts', { epoch: record.epoch }, { timeoutMs: DIRECTORY_WAIT_MS })
    .catch(() => undefined);
  return hosted && hosted.phase !== 'starting' ? targetOf(record, hosted.lockFree) : undefined;
}

/** Asks the supervisor. Without one it reads the directory itself, so that running actors stay within reach. */
export function locator(leader: LeaderClient, store: RecordStore, rpc: RpcEndpoint): Locate {
  const reads = new Map<string, Promise<unknown>>();
  return async (id, stale) => {
    try {
      return await leader.request('locate', { id, stale }, LEADER_WAIT_MS);
    } catch (error) {
      if (!(error instanceof Leaderless)) throw error;
    }
    // A read waits for as long as the store is away, and each attempt must not add another.
    const earlier = reads.get(id);
    if (earlier && !(await within(rpc.env, DIRECTORY_WAIT_MS, earlier))) return undefined;
    const reading = fromDirectory(id, store, rpc);
    reads.set(
      id,
      reading.catch(() => {}).finally(() => reads.delete(id)),
    );
    return (await within(rpc.env, DIRECTORY_WAIT_MS, reading)) ? reading : undefined;
  };
}
