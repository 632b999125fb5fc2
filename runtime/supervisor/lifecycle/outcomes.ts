// What becomes of an actor when its instance starts, fails to, or is lost. These functions only change the picture.
import { ActorError } from '../../actor/errors.ts';
import type { ClusterEvent } from '../../observe/events.ts';
import type { ExitStatus, StartOutcome } from '../../wire/requests.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import { usualDeadlines } from '../membership/members.ts';
import { RestartBudget } from './restart-budget.ts';

/** The lists of lock-free methods, each kept once for all the actors of its type. */
const lockFreeLists = new Map<string, string[]>();

export function serving(entry: DirectoryEntry, lockFree: string[]): void {
  const key = lockFree.join();
  if (!lockFreeLists.has(key)) lockFreeLists.set(key, lockFree);
  entry.lockFree = lockFreeLists.get(key) ?? lockFree;
  entry.servingSince = entry.env.now();
  entry.reason = 'restarted';
  entry.wantedBy = undefined;
  entry.budget?.started();
  entry.become('running');
}

export function eventOf({ env, record, pool, cause }: DirectoryEntry, kind: ClusterEvent['kind']): ClusterEvent {
  return { at: env.wallTime(), kind, cause, actorId: record.id, type: record.type, ...(pool && { pool: pool.id }) };
}

/** Removes an actor that its creator will be told never came to be. */
export function refuse(entry: DirectoryEntry, failure: DirectoryEntry['failure']): void {
  entry.failure = failure;
  entry.intent = 'drop';
}

export function applyStart(entry: DirectoryEntry, result: StartOutcome): void {
  if (result.outcome === 'started') {
    entry.countStart(result.reason);
    return serving(entry, result.lockFree);
  }
  entry.process = undefined;
  if (result.outcome === 'leaving') {
    // Its worker's heartbeat has not said so yet.
    if (entry.pool) entry.pool.leaving ??= usualDeadlines(entry.env, entry.pool.worker);
  } else if (result.outcome !== 'failed') entry.intent = 'drop';
  else if (result.reason === 'created' || (entry.creating && !entry.inherited)) {
    refuse(entry, { thrown: result.thrown });
  } else {
    entry.reason = 'restarted';
    entry.cause = `Its start failed: ${result.message}`;
    (entry.budget ??= new RestartBudget()).startFailed();
  }
}

/** The process of the entry's instance has ended, or no longer has that instance. */
export function applyLoss(entry: DirectoryEntry, fate: ExitStatus): void {
  const { record, status } = entry;
  const own = fate.culprit?.epoch === record.epoch;
  const parked = fate.unheard !== undefined || entry.pool?.leaving !== undefined;
  entry.process = undefined;
  entry.cause = `Its process ended: ${fate.cause}`;
  if (entry.creating && !entry.inherited) applyLostCreation(entry, own);
  else {
    entry.reason = fate.unheard ? 'moved' : 'restarted';
    if (status === 'running' && !record.restart && !parked) entry.intent = 'drop';
    if (own && status === 'starting') (entry.budget ??= new RestartBudget()).startFailed();
    else if (own) (entry.budget ??= new RestartBudget()).crashedAfter(entry.env.now() - entry.servingSince);
  }
  entry.become('starting');
}

/** A creation that a neighbour's crash has cut is tried again, but not for ever, as blame can miss. */
function applyLostCreation(entry: DirectoryEntry, own: boolean): void {
  const { id } = entry.record;
  (entry.budget ??= new RestartBudget()).startFailed();
  if (!own && !entry.budget.spent) return;
  refuse(entry, new ActorError('ACTOR_DIED', `Actor "${id}" was not created. ${entry.cause}`, { actorId: id }));
}
