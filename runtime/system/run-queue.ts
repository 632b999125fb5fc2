import { openSync, readSync } from 'node:fs';

const text = Buffer.alloc(128);
let fd: number | null | undefined;

function open(): number | null {
  try {
    return openSync('/proc/loadavg', 'r');
  } catch {
    return null;
  }
}

/** How many threads of the machine run or wait for a core just now, this one included. Infinity if it is not known. */
export function runnableThreads(): number {
  if (fd === undefined) fd = open();
  if (fd === null) return Infinity;
  // The line reads like "0.20 0.18 0.12 1/80 11206". A sandbox that does not count says 0.
  const fields = text.toString('latin1', 0, readSync(fd, text, 0, text.length, 0)).split(' ');
  return parseInt(fields[3] ?? '') || Infinity;
}
