import type { StopReason } from '../actor/actor.ts';
import { ActorError } from '../actor/errors.ts';
import { handOver } from '../client/delivery.ts';
import { Deadline, within } from '../system/waiting.ts';
import { CLIENT } from '../wire/messages.ts';
import type { Patience, RequestResult } from '../wire/requests.ts';
import { drain } from './drain.ts';
import { OWN_REQUESTS, type Instance } from './instance.ts';
import type { Gate } from './mailbox.ts';
import { encodeThrown } from './start.ts';
import { StateSlot } from './state-slot.ts';

type Stopped = RequestResult<'stop'>;

const FROM_ACTORS: Gate = (call) => call.caller !== CLIENT;

/** Whether the instance is up, once its start has ended one way or the other. */
async function begun(instance: Instance, deadline: Deadline): Promise<boolean> {
  if (instance.starting && !(await within(deadline.leftMs, instance.starting))) instance.discard();
  if (instance.phase === 'ended') return false;
  instance.phase = 'leaving';
  return true;
}

/**
 * Lets the running calls end, and from then on serves other actors only. Where a group of actors has no pool to go
 * to, none may leave before all have done this: one that had left could not answer a call that another awaits.
 */
export function quiesce(instance: Instance, callsMs: number): Promise<void> {
  const work = async (): Promise<void> => {
    const deadline = new Deadline(callsMs);
    if (!(await begun(instance, deadline))) return;
    await drain(instance.execution, deadline, false);
    if (instance.phase !== 'ended') instance.execution.mailbox.gate = FROM_ACTORS;
  };
  return instance.stopping?.then(() => {}) ?? (instance.quiescing ??= work());
}

/** Ends an instance in order: its calls, `preDestroy`, then its state. */
export function stop(instance: Instance, reason: StopReason, patience: Patience): Promise<Stopped> {
  const work = async (): Promise<Stopped> => {
    const deadline = new Deadline(patience.callsMs);
    await instance.quiescing;
    if (!(await begun(instance, deadline))) return { saved: false };
    await drain(instance.execution, deadline, reason === 'destroyed');
    const failure = instance.phase === 'ended' ? undefined : await preDestroy(instance, reason, patience.stepMs);
    instance.endLifetime();
    const saved = instance.phase !== 'ended' && (await save(instance, reason, patience.stepMs));
    instance.discard();
    return { saved, ...(failure && { thrown: encodeThrown(failure.error, instance.id) }) };
  };
  return (instance.stopping ??= work());
}

async function preDestroy(instance: Instance, reason: StopReason, ms: number): Promise<{ error: unknown } | undefined> {
  const { execution, host, id } = instance;
  const deadline = new Deadline(ms);
  execution.mailbox.gate = OWN_REQUESTS;
  try {
    if (
      await within(
        ms,
        instance.runHook('preDestroy', () => instance.actor.preDestroy(reason)),
      )
    )
      return undefined;
    throw new ActorError('TIMEOUT', `${id}.preDestroy did not end within ${ms} ms.`, { actorId: id, ran: 'maybe' });
  } catch (error) {
    host.log.error({ actor: id, err: error }, `${id}.preDestroy failed`);
    return { error };
  } finally {
    await drain(execution, deadline, false);
  }
}

async function save(instance: Instance, reason: StopReason, ms: number): Promise<boolean> {
  const { host, journal, id } = instance;
  try {
    await journal?.settled();
    if (reason === 'destroyed') return false;
    if (reason === 'stopped' && !journal) {
      if (instance.hasCalled) instance.caller.close();
      return false;
    }
    const outbox = instance.hasCalled ? await handOver(instance.caller, new Deadline(ms)) : [];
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
