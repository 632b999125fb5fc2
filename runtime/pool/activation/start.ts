import type { StartReason } from '../../actor/actor.ts';
import { ActorError, messageOf } from '../../actor/errors.ts';
import { flush, resend } from '../../client/calls/delivery.ts';
import { StoreRefused } from '../../store/store.ts';
import { decodeFromBytes, encodeToBytes, type StateRecord } from '../../wire/records.ts';
import type { StartOutcome, StartRecord } from '../../wire/requests/pool.ts';
import { thrownToBytes } from '../../wire/thrown.ts';
import { StateCommitter } from '../durability/state-committer.ts';
import { StateDamaged, stateMissing, stateUnreadable } from '../durability/state-errors.ts';
import { StateSlot } from '../durability/state-slot.ts';
import type { Activation, StatefulActor } from './activation.ts';
import { loadArguments } from './arguments.ts';
import { attachContext } from './context.ts';
import { awaitStore, storeDeadline } from './store-wait.ts';

/** What a hook or a constructor threw, encoded; or why that cannot be. */
export function encodeThrown(thrown: unknown, actorId: string): Uint8Array {
  try {
    return thrownToBytes(thrown);
  } catch (problem) {
    const message = `Actor "${actorId}" threw something that cannot be sent (${messageOf(thrown)}). ${messageOf(problem)}`;
    return encodeToBytes(new ActorError('NOT_SERIALIZABLE', message, { actorId, ran: 'yes' }), 'error');
  }
}

/**
 * The stored state that the activation starts with. A durable actor writes the record at once, which fences the
 * former activation. So does a plain one that takes calls out of it, so that they are never sent twice.
 */
async function takeState(slot: StateSlot, record: StartRecord): Promise<StateRecord | undefined> {
  if (record.since === record.epoch && !record.hasState) return undefined;
  let stored: StateRecord | undefined;
  try {
    await slot.replace((found) => {
      stored = found && (record.durable || found.epoch >= record.since) ? found : undefined;
      if (!stored) return undefined;
      // If this activation crashes, the next one must not take that for the end of this move.
      if (record.durable) return { ...stored, outbox: [], parked: false };
      return stored.outbox.length > 0 ? { ...stored, outbox: [] } : undefined;
    });
  } catch (error) {
    // On a full store the actor starts unfenced. That is safe: each reply waits for a write, or for a check that
    // the record is still the one that was read here.
    if (!(error instanceof StoreRefused && stored?.outbox.length === 0)) throw error;
  }
  if (!stored && record.hasState) throw stateMissing(record.id);
  return stored;
}

interface Beginning {
  args: unknown[];
  stored: StateRecord | undefined;
  slot: StateSlot;
  reason: StartReason;
}

function decodeState({ id, values }: Activation, stored: StateRecord): unknown {
  try {
    return decodeFromBytes(stored.state, values);
  } catch (error) {
    throw stateUnreadable(id, error);
  }
}

function construct(activation: Activation, { args, stored, slot, reason }: Beginning): unknown {
  const state = stored && decodeState(activation, stored);
  const actor = (activation.actor = Reflect.construct(activation.type.Class, args) as StatefulActor);
  // An actor that had no `state` keeps what its constructor gives it, which newer code may have added.
  if (state !== undefined) actor.state = state;
  if (activation.durable)
    activation.execution.committer = new StateCommitter(
      activation,
      slot,
      stored?.state ?? activation.captureState(),
      stored,
    );
  attachContext(activation);
  return actor.postCreate(reason);
}

function reasonFor(record: StartRecord, stored: StateRecord | undefined): StartReason {
  if (stored) return stored.parked ? 'moved' : 'restarted';
  return record.reason === 'created' ? 'created' : 'restarted';
}

function checkWanted({ id, ended }: Activation): void {
  if (ended) throw new ActorError('MOVED', `Actor "${id}" was still starting at the drain deadline.`, { actorId: id });
}

/** Runs the constructor and `postCreate`, and stores the first state of a durable actor. */
async function initialize(activation: Activation, beginning: Beginning): Promise<void> {
  const { id, pool, execution } = activation;
  activation.enter('starting');
  if (beginning.stored?.outbox.length) resend(activation.caller, beginning.stored.outbox);
  const hook = activation.runHook('postCreate', () => construct(activation, beginning));
  // An end that came during the loading is announced only now, when the hook has added its listeners.
  activation.announceDeparture();
  await hook;
  checkWanted(activation);
  if (execution.committer) await awaitStore(pool, `Storing the state of actor "${id}"`, execution.committer.save());
  // What the actor has told itself so far goes ahead of any outside call.
  if (activation.hasCalled) await flush(activation.caller.route(id), false, storeDeadline(pool));
  checkWanted(activation);
}

function fail(activation: Activation, reason: StartReason, error: unknown): StartOutcome {
  if (reason === 'created') activation.discardForGood();
  else activation.discard();
  // The type may have been loaded after the activation was discarded.
  activation.dropUserCode();
  const permanent = error instanceof StateDamaged;
  const thrown = permanent || error instanceof StoreRefused ? new ActorError('UNAVAILABLE', error.message) : error;
  const encoded = encodeThrown(thrown, activation.id);
  return { outcome: 'failed', reason, message: messageOf(thrown), thrown: encoded, ...(permanent && { permanent }) };
}

/** Brings an activation to serve. If that fails, nothing is left of it. */
export async function start(activation: Activation, record: StartRecord): Promise<StartOutcome> {
  const { id, pool } = activation;
  const slot = new StateSlot(pool, activation);
  const load = <Result>(what: string, work: Promise<Result>): Promise<Result> =>
    awaitStore(pool, `Loading the ${what} of actor "${id}"`, work);
  // Until the store has been read, a failure must not look like that of a creation, which removes the actor.
  let reason: StartReason = record.since === record.epoch && !record.hasState ? record.reason : 'restarted';
  try {
    pool.damageReports.check(record.uid);
    activation.type = await load('code', pool.modules.type(record.type, record.code, pool.store));
    const args = await load('arguments', loadArguments(activation.args, pool.store, activation.values));
    const stored = await load('state', takeState(slot, record));
    reason = reasonFor(record, stored);
    checkWanted(activation);
    if (reason === 'restarted' && !record.restart) {
      activation.discard();
      return { outcome: 'lost' };
    }
    await initialize(activation, { args, stored, slot, reason });
  } catch (error) {
    slot.close();
    return fail(activation, reason, error);
  }
  if (!record.durable) {
    // Parked state is for one start only. If this delete is lost, the directory's `since` keeps it from being used.
    slot.delete().catch(() => {});
    pool.stateWatch.add(activation);
  }
  activation.enter('serving');
  return { outcome: 'started', reason, ...activation.type.traits };
}
