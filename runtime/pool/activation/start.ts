import type { StartReason } from '../../actor/actor.ts';
import { ActorError, messageOf } from '../../actor/errors.ts';
import { flush, resend } from '../../client/calls/delivery.ts';
import { StoreRefused } from '../../store/store.ts';
import type { Epoch } from '../../wire/messages.ts';
import { encodeToBytes, type StateRecord } from '../../wire/records.ts';
import type { StartOutcome, StartRecord } from '../../wire/requests/pool.ts';
import { thrownToBytes } from '../../wire/thrown.ts';
import { keyedSettings } from '../code/class-settings.ts';
import { StateCommitter } from '../durability/state-committer.ts';
import { Fenced, StateDamaged } from '../durability/state-errors.ts';
import { StateSlot } from '../durability/state-slot.ts';
import { hasLedger, Ledger } from '../ledger/ledger.ts';
import type { Activation, StatefulActor } from './activation.ts';
import { loadArguments } from './arguments.ts';
import { attachContext } from './context.ts';
import { openState } from './migration.ts';
import { awaitStore, storeDeadline } from './store-wait.ts';
import { takeState, type Taken } from './take-state.ts';

/** What a hook or a constructor threw, encoded; or why that cannot be. */
export function thrownBytes(thrown: unknown, { id: actorId }: Activation): Uint8Array {
  try {
    return thrownToBytes(thrown);
  } catch (problem) {
    const message = `Actor "${actorId}" threw something that cannot be sent (${messageOf(thrown)}). ${messageOf(problem)}`;
    return encodeToBytes(new ActorError('NOT_SERIALIZABLE', message, { actorId, ran: 'yes' }), 'error');
  }
}

interface Beginning extends Taken {
  args: unknown[];
  slot: StateSlot;
  reason: StartReason;
}

/** Whether the store has the state in the version of the activation's code. */
function isCurrent({ type }: Activation, stored: StateRecord | undefined): stored is StateRecord {
  return stored !== undefined && (stored.version ?? 0) === type.stateVersion;
}

function construct(activation: Activation, { args, stored, slot, reason }: Beginning, state: unknown): unknown {
  checkWanted(activation);
  const actor = (activation.actor = Reflect.construct(activation.type.Class, args) as StatefulActor);
  // An actor that had no `state` keeps what its constructor gives it, which newer code may have added.
  if (state !== undefined) actor.state = state;
  if (activation.durable) {
    const bytes = isCurrent(activation, stored) ? stored.state : activation.captureState();
    const snapshot = { state: bytes, ledger: activation.ledger?.capture() };
    activation.execution.committer = new StateCommitter(activation, slot, snapshot, stored);
  }
  attachContext(activation);
  return actor.postCreate(reason);
}

function reasonFor({ keyed }: Activation, record: StartRecord, stored: StateRecord | undefined): StartReason {
  if (!stored)
    return record.reason === 'created' || record.reason === 'woken' || (keyed && record.durable)
      ? 'created'
      : 'restarted';
  if (record.reason === 'woken') return 'woken';
  return stored.parked && !stored.slept ? 'moved' : 'restarted';
}

function openLedger(activation: Activation, { stored, interrupted }: Taken): void {
  const { pool, epoch } = activation;
  pool.feeds.interrupt(interrupted, epoch);
  if (stored?.life) activation.life = stored.life;
  if (!stored || !hasLedger(stored)) return;
  const { subscribers } = (activation.ledger = new Ledger(activation, stored));
  if (!interrupted) for (const subscriber of stored.subscribers ?? []) subscribers.add(subscriber, false);
}

async function storeFirstState(activation: Activation, committer: StateCommitter, { stored }: Taken): Promise<void> {
  // The first reply stores it, so that a keyed actor's first call costs one write.
  if (activation.keyed && !committer.slot.written && !activation.ledger) return committer.deferFirstWrite();
  const when = isCurrent(activation, stored) || (!stored && committer.slot.written) ? 'changed' : 'always';
  await awaitStore(activation.pool, `Storing the state of actor "${activation.id}"`, committer.save(when));
}

function checkWanted({ id, ended }: Activation): void {
  if (ended) throw new ActorError('MOVED', `Actor "${id}" was still starting at the drain deadline.`, { actorId: id });
}

/** Runs the constructor and `postCreate`, and stores the first state of a durable actor. */
async function initialize(activation: Activation, beginning: Beginning): Promise<void> {
  const { id, pool, execution } = activation;
  activation.enter('starting');
  const { stored } = beginning;
  openLedger(activation, beginning);
  if (stored?.outbox.length) resend(activation.caller, stored.outbox);
  const withState = (state: unknown): unknown => construct(activation, beginning, state);
  const hook = activation.runHook('postCreate', () =>
    stored ? openState(activation, stored, withState) : withState(undefined),
  );
  // An end that came during the loading is announced only now, when the hook has added its listeners.
  activation.announceDeparture();
  await hook;
  checkWanted(activation);
  if (!isCurrent(activation, stored)) activation.unmigrated?.started(() => activation.captureState());
  if (execution.committer) await storeFirstState(activation, execution.committer, beginning);
  // What the actor has told itself so far goes ahead of any outside call.
  if (activation.hasCalled) await flush(activation.caller.route(id), false, storeDeadline(pool));
  checkWanted(activation);
}

function fail(activation: Activation, reason: StartReason, error: unknown): StartOutcome {
  const permanent = error instanceof StateDamaged;
  let thrown = permanent || error instanceof StoreRefused ? new ActorError('UNAVAILABLE', error.message) : error;
  if (error instanceof Fenced) thrown = new ActorError('ACTOR_DIED', error.message, { actorId: activation.id });
  const encoded = thrownBytes(thrown, activation);
  if (reason === 'created' && !activation.keyed) activation.discardForGood();
  else activation.discard();
  // The type may have been loaded after the activation was discarded.
  activation.dropUserCode();
  return { outcome: 'failed', reason, message: messageOf(thrown), thrown: encoded, ...(permanent && { permanent }) };
}

export function started(activation: Activation, reason: StartReason, parkedBy?: Epoch): StartOutcome {
  const { type, keyed, life } = activation;
  return { outcome: 'started', reason, parkedBy, ...type.traits, ...(keyed && { life }) };
}

/** A pool of release 0.1 would write the record without its version, and the state would be migrated twice. */
function askForVersions(
  { type, keyed, pool }: Activation,
  stored: StateRecord | undefined,
): Promise<unknown> | undefined {
  if (keyed || stored?.posts || stored?.reminders) return void pool.consent.assumeLedger();
  const raises = !stored?.version && type.stateVersion > 0 && type.migrate;
  return raises ? pool.consent.ledger(`${type.name}.stateVersion`) : undefined;
}

/** Brings an activation to serve. If that fails, nothing is left of it. */
export async function start(activation: Activation, record: StartRecord): Promise<StartOutcome> {
  const { id, pool, keyed } = activation;
  const slot = new StateSlot(pool, activation);
  const load = <Result>(what: string, work: Promise<Result>): Promise<Result> =>
    awaitStore(pool, `Loading the ${what} of actor "${id}"`, work);
  // Until the store has been read, a failure must not look like that of a creation, which removes the actor.
  let reason: StartReason = record.since === record.epoch && !record.hasState ? record.reason : 'restarted';
  let parkedBy: Epoch | undefined;
  try {
    pool.damageReports.check(record.uid);
    // What is at hand is not awaited: in a pool, each promise runs three async hooks.
    activation.type =
      pool.modules.knownType(record.type, record.code) ??
      (await load('code', pool.modules.type(record.type, record.code, pool.store)));
    const idleMs = keyed ? keyedSettings(record.type, activation.type.Class).idleMs : undefined;
    let args = loadArguments(activation.args, pool.store, activation.values);
    if (args instanceof Promise) args = await load('arguments', args);
    const taking = takeState(slot, record);
    // This one is always awaited, so that no user code runs while the pool is still reading the request's frame.
    const taken = await (taking instanceof Promise ? load('state', taking) : taking);
    reason = reasonFor(activation, record, taken.stored);
    if (taken.stored?.parked) parkedBy = taken.stored.epoch;
    const consent = askForVersions(activation, taken.stored);
    if (consent) await consent;
    checkWanted(activation);
    if (reason === 'restarted' && !record.restart) {
      activation.discard();
      return { outcome: 'lost' };
    }
    await initialize(activation, { stored: taken.stored, interrupted: taken.interrupted, args, slot, reason });
    if (idleMs !== undefined) pool.idleActors.add(activation, idleMs);
  } catch (error) {
    slot.close();
    return fail(activation, reason, error);
  }
  if (!record.durable) {
    // Parked state is for one start only. If this delete is lost, the directory's `since` keeps it from being used.
    // A subscriber that has not heard of this activation before a crash finds that the record has gone.
    slot.delete().catch(() => {});
    pool.stateWatch.add(activation);
  }
  activation.enter('serving');
  return started(activation, reason, parkedBy);
}
