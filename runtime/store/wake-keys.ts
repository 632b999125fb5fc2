// The keys of the table `wakes`: a time, a colon and a name. They sort by time.

const TIME_DIGITS = 13;
/** In the year 2200. A later time counts as this one. */
const LATEST_MS = 7_258_118_400_000;

/** The time as a key holds it: whole milliseconds since 1970. */
export function wakeTime(atMs: number): number {
  return Math.min(Math.max(Math.floor(atMs), 0), LATEST_MS);
}

/** The key of an entry that is due at `atMs`. `name` has at most 240 UTF-8 bytes. */
export function wakeKey(atMs: number, name: string): string {
  return `${String(wakeTime(atMs)).padStart(TIME_DIGITS, '0')}:${name}`;
}

/** The parts of a key that `wakeKey` made. */
export function wakeOf(key: string): { atMs: number; name: string } {
  return { atMs: Number(key.slice(0, TIME_DIGITS)), name: key.slice(TIME_DIGITS + 1) };
}

/** Those of the keys that are due at `untilMs`, earliest first. */
export function dueAmong(keys: Iterable<string>, untilMs: number): string[] {
  return [...keys].filter((key) => wakeOf(key).atMs <= untilMs).sort();
}
