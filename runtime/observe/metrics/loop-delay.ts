/** Node's own monitor wakes a process a hundred times a second, which an idle pool cannot afford. */
const PROBE_MS = 250;
/** The probe ends once nobody reads it, as in a program that has closed its cluster. */
const MOST_UNREAD_PROBES = 20;

let timer: NodeJS.Timeout | undefined;
let dueAt = 0;
let worstMs = 0;
let unreadProbes = 0;

function schedule(): void {
  dueAt = performance.now() + PROBE_MS;
  timer = setTimeout(probe, PROBE_MS).unref();
}

function probe(): void {
  worstMs = Math.max(worstMs, performance.now() - dueAt);
  if (++unreadProbes < MOST_UNREAD_PROBES) schedule();
  else timer = undefined;
}

/** The most that a timer has been late since the last time this was asked, in milliseconds. */
export function takeLoopDelayMs(): number {
  if (!timer) schedule();
  const delayMs = Math.max(worstMs, performance.now() - dueAt);
  worstMs = unreadProbes = 0;
  return delayMs;
}
