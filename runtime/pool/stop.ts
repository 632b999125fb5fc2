import type { StopReason } from '../actor/actor.ts';
import { ActorError } from '../actor/errors.ts';
import { handOver } from '../client/delivery.ts';
import { inTime, type Limit } from '../client/limit.ts';
import { within } from '../system/waiting.ts';
import { CLIENT } from '../wire/messages.ts';
import type { Patience, RequestResult } from '../wire/requests.ts';
import { drain } from './drain.ts';
import { OWN_REQUESTS, type Instance } from './instance.ts';
import type { Gate } from './mailbox.ts';
import { Notice } from './notice.ts';
import { encodeThrown } from './start.ts';
import { StateSlot } from './state-slot.ts';

type Stopped = RequestResult<'stop'>;

const FROM_ACTORS: Gate = (call) => call.caller !== CLIENT;

/** Whether the instance is up, once its start has ended one way or the other. */
async function begun(instance: Instance, limit: Limit): Promise<boolean> {
  const { starting } = instance;
  if (starting && !(await inTime(limit, (ms) => within(ms, starting)))) instance.discard();
  if (instance.phase === 'ended') return false;
  instance.phase = 'leaving';
  return true;
}

/**
 * Lets the running calls end, and from then on serves other actors only. Where a group of actors has no pool to go
 * to, none may leave before all have done this: one that had left could not answer a call that another awaits.
 */
export function quiesce(instance: Instance, callsMs: number): Promise<void> {
  const notice = (instance.notice ??= new Notice()).tighten({ callsMs });
  const work = async (): Promise<void> => {
    if (!(await begun(instance, notice))) return;
    await drain(instance.execution, notice, false);
    if (instance.phase !== 'ended') instance.execution.mailbox.gate = FROM_ACTORS;
  };
  return instance.stopping?.then(() => {}) ?? (instance.quiescing ??= work());
}

/** Ends an instance in order: its calls, `preDestroy`, then its state. */
export function stop(instance: Instance, reason: StopReason, patience: Patience): Promise<Stopped> {
  const notice = (instance.notice ??= new Notice()).tighten(patience);
  const work = async (): Promise<Stopped> => {
    await instance.quiescing;
    if (!(await begun(instance, notice))) return { saved: false };
    await drain(instance.execution, notice, reason === 'destroyed');
    const failure = instance.phase === 'ended' ? undefined : await preDestroy(instance, reason, notice.step());
    instance.endLifetime();
    const saved = instance.phase !== 'ended' && (await save(instance, reason, notice.step()));
    if (reason === 'destroyed') instance.discardForGood();
    else instance.discard();
    return { saved, ...(failure && { thrown: encodeThrown(failure.error, instance.id) }) };
  };
  return (instance.stopping ??= work());
}

async function preDestroy(
  instance: Instance,
  reason: StopReason,
  limit: Limit,
): Promise<{ error: unknown } | undefined> {
  const { execution, host, id } = instance;
  execution.mailbox.gate = OWN_REQUESTS;
  try {
    const hook = instance.runHook('preDestroy', () => instance.actor.preDestroy(reason));
    if (await inTime(limit, (ms) => within(ms, hook))) return undefined;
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

async function save(instance: Instance, reason: StopReason, limit: Limit): Promise<boolean> {
  const { host, journal, id } = instance;
  try {
    await journal?.settled();
    if (reason === 'destroyed') return false;
    if (reason === 'stopped' && !journal) {
      if (instance.hasCalled) instance.caller.close();
      return false;
    }
    const outbox = instance.hasCalled ? await handOver(instance.caller, limit) : [];
    const ending = { parked: reason === 'moved', outbox };
    if (journal) await journal.save(ending);
    else {
      const record = { ...ending, state: instance.captureState(), results: [], forgottenAt: 0 };
      await new StateSlot(host.store, instance.uid, instance.epoch).overwrite(record);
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
