import { ActorError } from '../../actor/errors.ts';
import { sleep } from '../../system/waiting.ts';
import { Form } from '../../wire/messages.ts';
import { payloadFromBytes } from '../../wire/payload.ts';
import { abortable, type Attempt } from '../api/abortable.ts';
import type { Callee, Caller } from '../calls/caller.ts';
import { notFound } from '../routing/locate.ts';

const REMOVED = Symbol('removed');

/** The ids of a set's replicas, those that are starting or moving included. Undefined if the actor is no set. */
async function replicaIds({ dispatcher }: Caller, id: string, attempt?: Attempt): Promise<string[] | undefined> {
  const { leader, unavailableTimeoutMs } = dispatcher;
  const options = { signal: attempt?.signal };
  const info = await leader.request('describe', { id }, unavailableTimeoutMs, options);
  if (!info) throw notFound(id);
  if (!info.replicas) return undefined;
  const list = await leader.request('replicas', { id, known: undefined }, unavailableTimeoutMs, options);
  return [...list.replicas.map((replica) => replica.id), ...list.pending].sort();
}

/** A replica that was removed before its call started owes no result. */
function skipRemoved(error: unknown): typeof REMOVED {
  if (error instanceof ActorError && error.code === 'ACTOR_NOT_FOUND' && error.ran === 'no') return REMOVED;
  throw error;
}

/** Calls each replica by its own id, so that a call follows its replica through a move. `args` is in stored form. */
export async function callAll(caller: Caller, callee: Callee, args: Uint8Array): Promise<unknown[]> {
  const { actorId, method } = callee;
  const { afterMs, timeoutMs = caller.options.callTimeoutMs, signal } = callee.options ?? {};
  caller.checkOpen(actorId);
  // If the signal ends this wait, `abortable` reports that.
  if (afterMs) await sleep(caller.env, afterMs, { signal }).catch(() => {});
  const operation = { name: `${method}.all`, actorId, options: { timeoutMs, signal } };
  return abortable(caller.env, operation, async (attempt) => {
    const ids = await replicaIds(caller, actorId, attempt);
    const options = { ...callee.options, afterMs: undefined, timeoutMs, signal: attempt?.signal };
    const call = (id: string): Promise<unknown> =>
      caller.call({ actorId: id, method, options }, Form.Send, [payloadFromBytes(args)]);
    if (attempt) attempt.changesSent++;
    if (!ids) return [await call(actorId)];
    const results = await Promise.all(ids.map(async (id) => call(id).catch(skipRemoved)));
    return results.filter((result) => result !== REMOVED);
  });
}
