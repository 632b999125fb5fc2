import { CONTEXT, type Actor, type StartReason } from '../actor/actor.ts';
import { ActorError, messageOf } from '../actor/errors.ts';
import { flush, resend } from '../client/delivery.ts';
import { StoreRefused } from '../store/store.ts';
import { Deadline } from '../system/waiting.ts';
import { decodeFromBytes, encodeToBytes, type StateRecord } from '../wire/records.ts';
import type { StartOutcome, StartRecord } from '../wire/requests.ts';
import { Context } from './context.ts';
import { OWN_REQUESTS, type Instance } from './instance.ts';
import { Journal } from './journal.ts';
import { StateSlot } from './state-slot.ts';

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

async function argumentsOf({ host, type }: Instance, { args }: StartRecord): Promise<unknown[]> {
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

function construct(instance: Instance, { args, stored, slot, reason }: Beginning): unknown {
  const actor = (instance.actor = Reflect.construct(instance.type.Class, args) as Actor);
  if (stored) instance.restore(stored.state);
  if (instance.durable)
    instance.journal = new Journal(instance, slot, stored?.state ?? instance.captureState(), stored);
  Object.defineProperty(actor, CONTEXT, { value: new Context(instance) });
  return actor.postCreate(reason);
}

function reasonFor(record: StartRecord, stored: StateRecord | undefined): StartReason {
  if (stored) return stored.parked ? 'moved' : 'restarted';
  return record.reason === 'created' ? 'created' : 'restarted';
}

function checkWanted(instance: Instance): void {
  if (instance.phase !== 'ended') return;
  throw new ActorError('MOVED', `Actor "${instance.id}" was still starting at the drain deadline.`, {
    actorId: instance.id,
  });
}

/** Brings an instance to serve. If that fails, nothing is left of it. */
export async function start(instance: Instance, record: StartRecord): Promise<StartOutcome> {
  const { host } = instance;
  const slot = new StateSlot(host.store, record.uid, record.epoch);
  // Until the store has been read, a failure must not look like that of a creation, which removes the actor.
  let reason: StartReason = record.since === record.epoch ? record.reason : 'restarted';
  try {
    instance.type = await host.modules.type(record.type, record.code, host.store);
    const args = await argumentsOf(instance, record);
    const stored = await takeState(slot, record);
    reason = reasonFor(record, stored);
    checkWanted(instance);
    if (reason === 'restarted' && !record.restart) {
      instance.discard();
      return { outcome: 'lost' };
    }
    instance.phase = 'starting';
    instance.execution.mailbox.gate = OWN_REQUESTS;
    if (stored?.outbox.length) resend(instance.caller, stored.outbox);
    await instance.runHook('postCreate', () => construct(instance, { args, stored, slot, reason }));
    checkWanted(instance);
    await instance.journal?.save();
    // What the actor has told itself so far goes ahead of any outside call.
    if (instance.hasCalled) await flush(instance.caller.route(instance.id), false, new Deadline(Infinity));
    checkWanted(instance);
  } catch (error) {
    if (reason === 'created') instance.discardForGood();
    else instance.discard();
    const thrown = error instanceof StoreRefused ? new ActorError('UNAVAILABLE', error.message) : error;
    return { outcome: 'failed', reason, message: messageOf(thrown), thrown: encodeThrown(thrown, instance.id) };
  }
  // Parked state is for one start only. If this delete is lost, the directory's `since` keeps it from being used.
  if (!record.durable) slot.delete().catch(() => {});
  instance.phase = 'serving';
  instance.execution.mailbox.gate = undefined;
  return { outcome: 'started', reason, lockFree: instance.type.lockFree };
}
