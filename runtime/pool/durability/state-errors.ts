import { ActorError, messageOf } from '../../actor/errors.ts';

/** The actor's record is no longer this activation's to write. */
export class Fenced extends Error {
  constructor(message = 'A newer instance of the actor has taken over.') {
    super(message);
  }
}

/** The stored state is missing or cannot be used, and trying again will not change that. */
export class StateDamaged extends Error {}

const WAY_OUT = 'Repair the store or restore a backup, then call restartActor; or destroy the actor.';

export function stateMissing(actorId: string): StateDamaged {
  return new StateDamaged(`The stored state of durable actor "${actorId}" is missing. ${WAY_OUT}`);
}

export function stateUnreadable(actorId: string, cause: unknown): StateDamaged {
  if (cause instanceof ActorError && cause.code === 'NOT_SERIALIZABLE') {
    const wayOut = 'The stored state is unchanged: restart the actor on code that can read it.';
    return new StateDamaged(`The stored state of actor "${actorId}" cannot be read. ${cause.message} ${wayOut}`);
  }
  const detail = messageOf(cause).replace(/\.$/, '');
  return new StateDamaged(`The stored state of actor "${actorId}" is damaged (${detail}). ${WAY_OUT}`);
}

export function storeInconsistent(actorId: string): StateDamaged {
  return new StateDamaged(
    `The store reports a conflict for each write of the state of actor "${actorId}", though no newer instance has ` +
      `written it. The store has lost a write, or one of its replicas is damaged. ${WAY_OUT}`,
  );
}

/** The reply to a call whose write is still awaited, for the reason `why`. */
export function overdue(actorId: string, why: string): ActorError {
  const message = `${why}, so the call's changes to actor "${actorId}" may or may not be stored.`;
  return new ActorError('UNAVAILABLE', message, { actorId, ran: 'maybe' });
}

export function undone(actorId: string, problem: unknown): ActorError {
  const code = problem instanceof ActorError ? problem.code : 'UNAVAILABLE';
  const message = `The state of actor "${actorId}" could not be stored, so the call's changes to it are undone. ${messageOf(problem)}`;
  return new ActorError(code, message, { actorId, ran: 'yes' });
}

/** The reply to a retry whose first attempt failed, such as on a full store. To run it now would break the order of calls. */
export function overtaken(actorId: string, label: string): ActorError {
  const message = `${label} failed, and the cause was lost with the process of actor "${actorId}". The call has not changed the stored state. It is not retried, since later calls have run.`;
  return new ActorError('UNAVAILABLE', message, { actorId, ran: 'maybe' });
}

/** Whether a store has failed a read because the record itself is incomplete. */
export function isDamagedRecord(error: unknown): boolean {
  return error instanceof ActorError && error.message.includes(' is damaged');
}
