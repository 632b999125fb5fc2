import type { StopReason } from '../../actor/actor.ts';
import { ActorError } from '../../actor/errors.ts';
import { handOver } from '../../client/calls/delivery.ts';
import { inTime, type TimeLimit } from '../../system/time-limit.ts';
import { within } from '../../system/waiting.ts';
import { CLIENT } from '../../wire/messages.ts';
import type { ShutdownBudget, RequestResult } from '../../wire/requests.ts';
import { drain } from './drain.ts';
import { OWN_REQUESTS, type Activation } from './activation.ts';
import type { Gate } from '../calls/mailbox.ts';
import { StopDeadline } from './stop-deadline.ts';
import { encodeThrown } from './start.ts';
import { StateSlot } from '../durability/state-slot.ts';

type Stopped = RequestResult<'stop'>;

const FROM_ACTORS: Gate = (call) => call.caller !== CLIENT;

/** Whether the instance is up, once its start has ended one way or the other. */
async function begun(activation: Activation, limit: TimeLimit): Promise<boolean> {
  const { starting } = activation;
  if (starting && !(await inTime(limit, (ms) => within(activation.host.env, ms, starting)))) activation.discard();
  if (activation.phase === 'ended') return false;
  activation.phase = 'leaving';
  return true;
}

/**
 * Lets the running calls end, and from then on serves other actors only. Where a group of actors has no pool to go
 * to, none may leave before all have done this: one that had left could not answer a call that another awaits.
 */
export function quiesce(activation: Activation, callsMs: number): Promise<void> {
  const stopDeadline = (activation.stopDeadline ??= new StopDeadline(activation.host.env)).tighten({ callsMs });
  const work = async (): Promise<void> => {
    if (!(await begun(activation, stopDeadline))) return;
    await drain(activation.execution, stopDeadline, false);
    if (activation.phase !== 'ended') activation.execution.mailbox.gate = FROM_ACTORS;
  };
  return activation.stopping?.then(() => {}) ?? (activation.quiescing ??= work());
}

/** Ends an instance in order: its calls, `preDestroy`, then its state. */
export function stop(activation: Activation, reason: StopReason, patience: ShutdownBudget): Promise<Stopped> {
  const stopDeadline = (activation.stopDeadline ??= new StopDeadline(activation.host.env)).tighten(patience);
  const work = async (): Promise<Stopped> => {
    await activation.quiescing;
    if (!(await begun(activation, stopDeadline))) return { saved: false };
    await drain(activation.execution, stopDeadline, reason === 'destroyed');
    const failure =
      activation.phase === 'ended' ? undefined : await preDestroy(activation, reason, stopDeadline.step());
    activation.endLifetime();
    const saved = activation.phase !== 'ended' && (await save(activation, reason, stopDeadline.step()));
    if (reason === 'destroyed') activation.discardForGood();
    else activation.discard();
    return { saved, ...(failure && { thrown: encodeThrown(failure.error, activation.id) }) };
  };
  return (activation.stopping ??= work());
}

async function preDestroy(
  activation: Activation,
  reason: StopReason,
  limit: TimeLimit,
): Promise<{ error: unknown } | undefined> {
  const { execution, host, id } = activation;
  execution.mailbox.gate = OWN_REQUESTS;
  try {
    const hook = activation.runHook('preDestroy', () => activation.actor.preDestroy(reason));
    if (await inTime(limit, (ms) => within(activation.host.env, ms, hook))) return undefined;
    throw new ActorError('TIMEOUT', `${id}.preDestroy did not end by the drain deadline.`, {
      actorId: id,
      ran: 'maybe',
    });
  } catch (error) {
    host.log.error({ actor: id, err: error }, `${id}.preDestroy failed`);
    return { error };
  } finally {
    await drain(execution, limit, false);
  }
}

async function save(activation: Activation, reason: StopReason, limit: TimeLimit): Promise<boolean> {
  const { host, committer, id } = activation;
  try {
    await committer?.settled();
    if (reason === 'destroyed') return false;
    if (reason === 'stopped' && !committer) {
      if (activation.hasCalled) activation.caller.close();
      return false;
    }
    const outbox = activation.hasCalled ? await handOver(activation.caller, limit) : [];
    const ending = { parked: reason === 'moved', outbox };
    if (committer) await committer.save(ending);
    else {
      const record = { ...ending, state: activation.captureState(), results: [], forgottenAt: 0 };
      await new StateSlot(host.store, activation.uid, activation.epoch).overwrite(record);
    }
    return true;
  } catch (error) {
    host.log.error(
      { actor: id, err: error },
      `The state of actor "${id}" could not be saved, so it restarts as after a crash`,
    );
    return false;
  }
}
