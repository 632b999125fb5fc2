// When reminders are due.
import type { StoredReminder } from '../../wire/ledger.ts';

const RETRY_MS = { first: 1000, longest: 3_600_000 };

export function dueAt({ at, retryAt }: StoredReminder): number {
  return retryAt ?? at;
}

/** `Infinity` if there is none. */
export function firstDue(reminders: StoredReminder[]): number {
  return reminders.reduce((first, reminder) => Math.min(first, dueAt(reminder)), Infinity);
}

/** What is left of a reminder that fires at `now`. The ticks that it has missed count as this one. */
export function afterTick(reminder: StoredReminder, now: number): StoredReminder | undefined {
  const { at, everyMs } = reminder;
  if (everyMs === undefined) return undefined;
  const ticks = Math.max(0, Math.floor((now - at) / everyMs)) + 1;
  return { ...reminder, at: at + ticks * everyMs, failures: 0, retryAt: undefined };
}

export function afterFailure(reminder: StoredReminder, now: number): StoredReminder {
  const { failures } = reminder;
  return {
    ...reminder,
    failures: failures + 1,
    retryAt: now + Math.min(RETRY_MS.first * 2 ** failures, RETRY_MS.longest),
  };
}
