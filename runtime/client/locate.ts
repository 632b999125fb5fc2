import { setTimeout as sleep } from 'node:timers/promises';
import { ActorError } from '../actor/errors.ts';
import { within } from '../system/waiting.ts';
import type { Epoch } from '../wire/messages.ts';
import { unpackRecord, type ActorRecord } from '../wire/records.ts';
import type { Target } from '../wire/requests.ts';
import { Leaderless, type Leader } from './leader.ts';
import type { RecordStore } from './linked-store.ts';

/** One attempt, of some seconds, to find an instance other than `stale`. Throws if the actor is gone or failed. */
export type Locate = (id: string, stale: Epoch | undefined) => Promise<Target | undefined>;

export function notFound(id: string): ActorError {
  return new ActorError('ACTOR_NOT_FOUND', `There is no actor "${id}".`, { actorId: id });
}

export function actorFailed(id: string, cause: string): ActorError {
  const message = `Actor "${id}" has failed: ${cause} Its stored state is kept; restartActor tries again.`;
  return new ActorError('ACTOR_FAILED', message, { actorId: id });
}

export function targetOf(record: ActorRecord, lockFree: string[] = []): Target {
  return { address: record.owner, epoch: record.epoch, durable: record.durable, lockFree };
}

/** Asks the supervisor. Without one it reads the directory itself, so that running actors stay within reach. */
export function locator(leader: Leader, store: RecordStore): Locate {
  return async (id, stale) => {
    try {
      return await leader.request('locate', { id, stale }, 500);
    } catch (error) {
      if (!(error instanceof Leaderless)) throw error;
    }
    const reading = store.get('actors', id);
    if (!(await within(5000, reading))) return undefined;
    const stored = await reading;
    if (!stored) throw notFound(id);
    const record = unpackRecord<ActorRecord>(stored.value);
    if (record.failure !== undefined) throw actorFailed(id, record.failure);
    if (record.epoch === stale) await sleep(500);
    return targetOf(record);
  };
}
