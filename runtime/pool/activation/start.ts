import { CONTEXT, type Actor, type StartReason } from '../../actor/actor.ts';
import { ActorError, messageOf } from '../../actor/errors.ts';
import { flush, resend } from '../../client/calls/delivery.ts';
import { StoreRefused } from '../../store/store.ts';
import { Deadline } from '../../system/waiting.ts';
import { decodeFromBytes, encodeToBytes, type StateRecord } from '../../wire/records.ts';
import type { StartOutcome, StartRecord } from '../../wire/requests.ts';
import { Context } from './context.ts';
import { OWN_REQUESTS, type Activation } from './activation.ts';
import { StateCommitter } from '../durability/state-committer.ts';
import { StateSlot } from '../durability/state-slot.ts';

/** What a hook or a constructor threw, encoded; or why that cannot be. */
export function encodeThrown(thrown: unknown, actorId: string): Uint8Array {
  try {
    return encodeToBytes(thrown, 'error');
  } catch (problem) {
    const message = `Actor "${actorId}" threw something that cannot be sent (${messageOf(thrown)}). ${messageOf(problem)}`;
    return encodeToBytes(new ActorError('NOT_SERIALIZABLE', message, { actorId, ran: 'yes' }), 'error');
  }
}

/**
 * The stored state that the instance starts with. A durable actor writes the record at once, which fences the
 * former owner. So does a plain one that takes calls out of it, so that they are never sent twice.
 */
async function takeState(slot: StateSlot, record: StartRecord): Promise<StateRecord | undefined> {
  if (record.since === record.epoch) return undefined;
  const usable = (stored: StateRecord | undefined): stored is StateRecord =>
    stored !== undefined && (record.durable || stored.epoch >= record.since);
  const stored = await slot.replace((found) => {
    if (!usable(found)) return undefined;
    // Whoever finds a durable actor's record as this instance leaves it comes after a crash, not after the move.
    if (record.durable) return { ...found, outbox: [], parked: false };
    return found.outbox.length > 0 ? { ...found, outbox: [] } : undefined;
  });
  return usable(stored) ? stored : undefined;
}

async function argumentsOf({ host, type }: Activation, { args }: StartRecord): Promise<unknown[]> {
  const bytes = typeof args === 'string' ? (await host.store.get('blobs', args))?.value : args;
  if (!bytes) throw new ActorError('UNAVAILABLE', 'The arguments of its constructor are not in the store.');
  return decodeFromBytes(bytes, type.values) as unknown[];
}

interface Beginning {
  args: unknown[];
  stored: StateRecord | undefined;
  slot: StateSlot;
  reason: StartReason;
}

function construct(activation: Activation, { args, stored, slot, reason }: Beginning): unknown {
  const actor = (activation.actor = Reflect.construct(activation.type.Class, args) as Actor);
  if (stored) activation.restore(stored.state);
  if (activation.durable)
    activation.committer = new StateCommitter(activation, slot, stored?.state ?? activation.captureState(), stored);
  Object.defineProperty(actor, CONTEXT, { value: new Context(activation) });
  return actor.postCreate(reason);
}

function reasonFor(record: StartRecord, stored: StateRecord | undefined): StartReason {
  if (stored) return stored.parked ? 'moved' : 'restarted';
  return record.reason === 'created' ? 'created' : 'restarted';
}

function checkWanted(activation: Activation): void {
  if (activation.phase !== 'ended') return;
  throw new ActorError('MOVED', `Actor "${activation.id}" was still starting at the drain deadline.`, {
    actorId: activation.id,
  });
}

/** Brings an instance to serve. If that fails, nothing is left of it. */
export async function start(activation: Activation, record: StartRecord): Promise<StartOutcome> {
  const { host } = activation;
  const slot = new StateSlot(host.store, record.uid, record.epoch);
  // Until the store has been read, a failure must not look like that of a creation, which removes the actor.
  let reason: StartReason = record.since === record.epoch ? record.reason : 'restarted';
  try {
    activation.type = await host.modules.type(record.type, record.code, host.store);
    const args = await argumentsOf(activation, record);
    const stored = await takeState(slot, record);
    reason = reasonFor(record, stored);
    checkWanted(activation);
    if (reason === 'restarted' && !record.restart) {
      activation.discard();
      return { outcome: 'lost' };
    }
    activation.phase = 'starting';
    activation.execution.mailbox.gate = OWN_REQUESTS;
    if (stored?.outbox.length) resend(activation.caller, stored.outbox);
    await activation.runHook('postCreate', () => construct(activation, { args, stored, slot, reason }));
    checkWanted(activation);
    await activation.committer?.save();
    // What the actor has told itself so far goes ahead of any outside call.
    if (activation.hasCalled)
      await flush(activation.caller.route(activation.id), false, new Deadline(host.env, Infinity));
    checkWanted(activation);
  } catch (error) {
    if (reason === 'created') activation.discardForGood();
    else activation.discard();
    const thrown = error instanceof StoreRefused ? new ActorError('UNAVAILABLE', error.message) : error;
    return { outcome: 'failed', reason, message: messageOf(thrown), thrown: encodeThrown(thrown, activation.id) };
  }
  // Parked state is for one start only. If this delete is lost, the directory's `since` keeps it from being used.
  if (!record.durable) slot.delete().catch(() => {});
  activation.phase = 'serving';
  activation.execution.mailbox.gate = undefined;
  return { outcome: 'started', reason, lockFree: activation.type.lockFree };
}
