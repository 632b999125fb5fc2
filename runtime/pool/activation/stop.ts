import type { StopReason } from '../../actor/actor.ts';
import { ActorError, messageOf } from '../../actor/errors.ts';
import { inTime, type TimeLimit } from '../../system/time-limit.ts';
import { within } from '../../system/waiting.ts';
import type { ShutdownBudget, StopOutcome } from '../../wire/requests/pool.ts';
import type { StateSlot } from '../durability/state-slot.ts';
import type { Activation } from './activation.ts';
import { Departure } from './departure.ts';
import { awaitPosts, deliverBeforeSleep, deliverPosts } from './deliveries.ts';
import { drain } from './drain.ts';
import { pauseForMove, pauseForSleep } from './rebalancing.ts';
import { resume } from './resume.ts';
import { save, type SaveFailure } from './save.ts';
import { thrownBytes } from './start.ts';

export interface StopRequest extends ShutdownBudget {
  reason: StopReason;
  /** Whether a move is called off if the state cannot be saved. */
  revocable?: boolean;
  /** Whether a move is also called off if it would fail a call. */
  rebalancing?: boolean;
  /** Whether the whole pool is ending. */
  poolEnds?: boolean;
}

/** Begins the activation's departure, or joins the one that is under way. */
function depart(activation: Activation, request: Partial<StopRequest>): Departure {
  const departure = (activation.departure ??= new Departure(activation.pool.env)).tighten(request);
  departure.final ||= request.reason === 'destroyed' || request.reason === 'stopped';
  departure.poolEnds ||= request.poolEnds === true;
  activation.announceDeparture();
  return departure;
}

/** Whether the activation is up, once its start has ended one way or the other. */
async function hasStarted(activation: Activation, limit: TimeLimit): Promise<boolean> {
  const { starting, pausing } = activation;
  if (pausing) await pausing;
  if (starting && !(await inTime(limit, (ms) => within(activation.pool.env, ms, starting)))) activation.discard();
  return !activation.ended;
}

/**
 * Lets the running calls end, and from then on serves other actors only. Where a group of actors has no pool to go
 * to, none may leave before all have done this: one that had left could not answer a call that another awaits.
 */
export async function quiesce(activation: Activation, callsMs: number): Promise<void> {
  const departure = depart(activation, { callsMs });
  if (departure.stopping) return (await departure.stopping).calledOff && quiesce(activation, departure.leftMs);
  const work = async (): Promise<void> => {
    if (!(await hasStarted(activation, departure))) return;
    await drain(activation, departure, false);
    activation.enter('quiesced');
  };
  return (departure.quiescing ??= work());
}

/** Nothing is announced before the pause is found, and its short deadline does not bind an end that comes meanwhile. */
async function moveIfHarmless(activation: Activation, request: StopRequest): Promise<StopOutcome> {
  const obstacle = await (activation.pausing ??=
    request.reason === 'idle' ? Promise.resolve(pauseForSleep(activation)) : pauseForMove(activation, request.callsMs));
  activation.pausing = undefined;
  if (activation.departure) return stop(activation, { ...request, rebalancing: false, callsMs: Infinity });
  if (!obstacle || activation.ended) return stop(activation, { ...request, rebalancing: false });
  const message = `Actor "${activation.id}" was not moved, because ${obstacle}.`;
  return { saved: false, calledOff: { code: 'UNAVAILABLE', message } };
}

/** Ends an activation in order: its calls, `preDestroy`, then its state. */
export async function stop(activation: Activation, request: StopRequest): Promise<StopOutcome> {
  if (request.rebalancing) return moveIfHarmless(activation, request);
  const departure = depart(activation, request);
  const revocable = request.revocable === true && (request.reason === 'moved' || request.reason === 'idle');
  departure.revocable &&= revocable;
  const outcome = await (departure.stopping ??= carryOut(activation, departure, request.reason));
  // An end that must happen may have joined a move just as that was being called off.
  return outcome.calledOff && !revocable ? stop(activation, { ...request, callsMs: departure.leftMs }) : outcome;
}

async function carryOut(activation: Activation, departure: Departure, reason: StopReason): Promise<StopOutcome> {
  await departure.quiescing;
  if (!(await hasStarted(activation, departure))) return { saved: false };
  // It still serves meanwhile, since the receivers of its posts may be waiting for it to take theirs.
  if (reason === 'destroyed' && activation.ledger && !activation.doomed) await awaitPosts(activation, departure);
  await drain(activation, departure, reason === 'destroyed' && !activation.doomed);
  const thrown = activation.ended ? undefined : await preDestroy(activation, reason, departure.step());
  // The state is captured only after these two, since either may take out of it what cannot be saved.
  activation.endLifetime();
  if (reason === 'destroyed') return { ...(await destroy(activation, departure)), ...(thrown && { thrown }) };
  if (reason === 'idle') await deliverBeforeSleep(activation);
  const saved = await save(activation, departure, reason);
  if (typeof saved === 'object') return callOff(activation, saved, departure.step());
  activation.discard(saved && reason !== 'stopped' ? 'parked' : undefined);
  return { saved, ...(thrown && { thrown }) };
}

async function deleteRecord({ pool }: Activation, slot: StateSlot, limit: TimeLimit): Promise<boolean> {
  slot.close();
  const deleting = slot.delete();
  return inTime(limit, (ms) => within(pool.env, ms, deleting)).catch(() => false);
}

/** The leader deletes the record of a created actor, and that of a keyed one unless it is `deleted` here. */
async function destroy(activation: Activation, departure: Departure): Promise<StopOutcome> {
  const { execution, ledger } = activation;
  const { committer } = execution;
  if (ledger && !activation.ended) await deliverPosts(activation, departure.step());
  const settled = committer && (await inTime(departure.step(), (ms) => committer.settled(ms)));
  const deleted =
    settled &&
    activation.keyed &&
    !activation.ended &&
    (await deleteRecord(activation, committer.slot, departure.step()));
  activation.discardForGood();
  return { saved: false, ...(deleted && { deleted }) };
}

/** Gives what the hook threw, encoded. */
async function preDestroy(
  activation: Activation,
  reason: StopReason,
  limit: TimeLimit,
): Promise<Uint8Array | undefined> {
  const { pool, id } = activation;
  activation.enter('stopping');
  try {
    const hook = activation.runHook('preDestroy', () => activation.actor.preDestroy(reason));
    if (await inTime(limit, (ms) => within(pool.env, ms, hook))) return undefined;
    const message = `${id}.preDestroy did not end by the drain deadline.`;
    throw new ActorError('TIMEOUT', message, { actorId: id, ran: 'maybe' });
  } catch (error) {
    pool.log.error({ actor: id, err: error }, `${id}.preDestroy failed`);
    return thrownBytes(error, activation);
  } finally {
    await drain(activation, limit, false);
  }
}

async function callOff(activation: Activation, { error, outbox }: SaveFailure, limit: TimeLimit): Promise<StopOutcome> {
  const { id, pool } = activation;
  const code = error instanceof ActorError ? error.code : 'UNAVAILABLE';
  const message = `Actor "${id}" was not moved, because its state could not be saved. ${messageOf(error)}`;
  pool.log.warn({ actor: id, code }, message);
  await resume(activation, outbox, limit);
  return activation.ended ? { saved: false } : { saved: false, calledOff: { code, message } };
}
