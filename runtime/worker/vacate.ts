import type { StopReason } from '../actor/actor.ts';
import type { LeaderClient } from '../rpc/leader-client.ts';
import type { Environment } from '../system/environment.ts';
import { PARKING_WAIT_MS } from '../system/timing.ts';
import { Deadline, within } from '../system/waiting.ts';
import { usualStepMs, type ShutdownBudget } from '../wire/requests.ts';
import type { Admission } from './admission.ts';
import type { Heartbeat } from './heartbeat.ts';
import type { PoolProcess } from './pool-process.ts';
import type { PoolSlot } from './pool-slot.ts';

/** Even a very short drain leaves this long for the last heartbeat, which may have to say that state was lost. */
const MIN_LAST_REPORT_MS = 500;

/** How the time for ending pools is shared out. */
export interface Schedule {
  env: Environment;
  /** When running calls are aborted. */
  calls: Deadline;
  /** For each later step, such as `preDestroy`. */
  stepMs: number;
  /** Past the time for calls, a pool that has been blocked for this long is killed. */
  blockedMs: number;
  /** When what is left is killed. */
  end: Deadline;
  /** The time after `end`, in which the supervisor is told how the pools ended. */
  lastReportMs: number;
}

/** An agent's dealings with the leading supervisor. */
export interface LeaderContact {
  heartbeat: Heartbeat;
  leader: LeaderClient;
  admission: Admission;
}

/** For a worker that must be gone within `drainMs`: a part of that is kept for saving state. */
export function strictSchedule(env: Environment, drainMs: number): Schedule {
  const reserveMs = Math.min(15_000, drainMs * 0.4);
  return {
    env,
    calls: new Deadline(env, drainMs - reserveMs),
    stepMs: reserveMs / 4,
    blockedMs: Infinity,
    end: new Deadline(env, drainMs - reserveMs / 10),
    lastReportMs: Math.max(MIN_LAST_REPORT_MS, reserveMs / 20),
  };
}

/** Where nothing else sets a limit, running calls get all of `drainMs`, and the later steps come on top. */
export function lenientSchedule(env: Environment, drainMs: number): Schedule {
  const stepMs = usualStepMs(drainMs);
  return {
    env,
    calls: new Deadline(env, drainMs),
    stepMs,
    blockedMs: stepMs,
    end: new Deadline(env, drainMs + 2 * stepMs + 60_000),
    lastReportMs: 1000,
  };
}

export function budgetOf({ calls, stepMs }: Schedule): ShutdownBudget {
  return { callsMs: calls.leftMs, stepMs };
}

/**
 * Has the supervisor move the pools' actors away. Returns early if there is none, or at the deadline. A worker that is
 * refused asks nothing: its pools' ids may be those of the worker that has taken its name.
 */
export async function moveActorsAway(
  slots: PoolSlot[],
  schedule: Schedule,
  { heartbeat, leader, admission }: LeaderContact,
): Promise<void> {
  const outside = (): boolean => admission.state !== 'accepted';
  if (outside()) return;
  // Calls go on starting during this wait, so it must leave them the time to end.
  const leaderlessMs = Math.min(PARKING_WAIT_MS, schedule.calls.leftMs / 2);
  const moving = async (): Promise<void> => {
    if (!(await heartbeat.flush(leaderlessMs)) || outside()) return;
    await leader.request('vacate', { pools: slots.map(({ id }) => id) }, leaderlessMs).catch(() => {});
  };
  const emptied = Promise.race([moving(), Promise.all(slots.map(({ done }) => done))]);
  await admission.changes.unless(outside, within(schedule.env, schedule.calls.leftMs, emptied));
}

/** Ends the pools, and with them the actors that are still there, in order where time allows. */
export async function endPools(slots: PoolSlot[], reason: StopReason, schedule: Schedule): Promise<void> {
  const processes = (): PoolProcess[] => slots.flatMap(({ process }) => process ?? []);
  const done = Promise.all(slots.map((slot) => slot.done));
  const killOverdue = (which: (slot: PoolSlot) => boolean): void => {
    for (const slot of slots.filter(which)) {
      slot.process?.kill('it did not end by the drain deadline, so the state of its actors could not be saved.');
    }
  };

  for (const process of processes()) process.send({ type: 'quiesce', callsMs: schedule.calls.leftMs });
  const quiet = processes().map((process) => process.changes.until(() => process.state !== 'ready'));
  await within(schedule.env, schedule.calls.leftMs + 100, Promise.all(quiet));
  for (const process of processes()) process.stop(reason, budgetOf(schedule));

  // A blocked pool will not save anything however long it is given.
  while (!(await within(schedule.env, Math.min(500, schedule.end.leftMs), done)) && schedule.end.leftMs > 0) {
    if (schedule.calls.leftMs === 0) killOverdue(({ process }) => (process?.blockedMs ?? 0) >= schedule.blockedMs);
  }
  killOverdue(() => true);
  await done;
}
