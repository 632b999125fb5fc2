import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism, constants } from 'node:os';
import { libc } from './libc.ts';

/** The cores that this process may run on, in ascending order. */
export function allowedCores(): number[] {
  try {
    const list = /^Cpus_allowed_list:\s*(\S+)/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1];
    if (list) return parseCoreList(list);
  } catch {
    // Not Linux.
  }
  return Array.from({ length: availableParallelism() }, (_, core) => core);
}

/** Reads the kernel's notation, such as `0-3,8`. */
export function parseCoreList(list: string): number[] {
  return list.split(',').flatMap((range) => {
    const [first = 0, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
}

/** Keeps every thread of this process, and those it starts later, on one core. */
export function pinToCore(core: number): void {
  const library = libc();
  if (!library) throw new Error(`Cannot pin to core ${core}: pinning needs 64-bit Linux and the koffi package.`);
  const allowed = allowedCores();
  if (!allowed.includes(core)) {
    throw new Error(`Cannot pin to core ${core}: this process may use only cores ${allowed.join(', ')}.`);
  }
  const mask = new Uint8Array(8 * (Math.floor(core / 64) + 1));
  mask[core >> 3] = 1 << (core & 7);
  for (const thread of readdirSync('/proc/self/task')) {
    if (library.setAffinity(Number(thread), mask.length, mask) === 0) continue;
    const errno = library.errno();
    // ESRCH: the thread has ended since it was listed.
    if (errno !== constants.errno.ESRCH) {
      throw new Error(`Cannot pin to core ${core}: sched_setaffinity failed with errno ${errno}.`);
    }
  }
}

/** The core that this thread is on just now, or -1 where that is not known. */
export function currentCore(): number {
  return libc()?.currentCore() ?? -1;
}

/** Lets a thread that waits for this core run first. */
export function yieldCore(): void {
  libc()?.yieldCore();
}

/** Moves this thread to another of its cores, if it has one, and leaves it as free to move as it was. */
export function leaveCore(core: number): void {
  const library = libc();
  const allowed = new Uint8Array(128);
  if (library?.getAffinity(0, allowed.length, allowed) !== 0) return;
  const others = allowed.map((cores, index) => (index === core >> 3 ? cores & ~(1 << (core & 7)) : cores));
  if (library.setAffinity(0, others.length, others) === 0) library.setAffinity(0, allowed.length, allowed);
}
