import { detached } from '../../system/detached.ts';

/** How long calls are started one after another before the pool sends its replies and reads its links again. */
const SLICE_MS = 2;

let sliceEndsAt = 0;
let waiting = new Set<{ pump(): void }>();

function nextSlice(): void {
  const mailboxes = waiting;
  waiting = new Set();
  sliceEndsAt = performance.now() + SLICE_MS;
  for (const mailbox of mailboxes) mailbox.pump();
}

/**
 * Whether a call may start at `now`. If not, the mailbox is pumped again in the next slice. After a method that
 * blocked for long, that lets the cancellations which came meanwhile drop their calls before those can start.
 */
export function mayStart(mailbox: { pump(): void }, now: number): boolean {
  if (now < sliceEndsAt) return true;
  // Two immediates have a whole turn of the event loop between them, wherever in a turn this is called.
  if (waiting.size === 0) detached(() => setImmediate(() => setImmediate(nextSlice)));
  waiting.add(mailbox);
  return false;
}
