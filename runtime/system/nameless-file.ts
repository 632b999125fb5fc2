import { randomUUID } from 'node:crypto';
import { closeSync, constants, fstatSync, openSync, readlinkSync, statSync, unlinkSync, type Stats } from 'node:fs';
import { join } from 'node:path';

/** Where files live in memory. */
export const SHARED_MEMORY = '/dev/shm';

const O_TMPFILE = 0o20000000 | constants.O_DIRECTORY;

/** How another process of the same user finds a nameless file, for as long as its maker keeps it open. */
export type FileTicket = readonly [pid: number, fd: number, identity: string];

/**
 * Opens a new file that has no name, so that the kernel frees it with its last user however that one ends.
 * Linux only. Undefined if the folder does not allow it.
 */
export function createNameless(folder: string): number | undefined {
  try {
    return openSync(folder, O_TMPFILE | constants.O_RDWR, 0o600);
  } catch {
    return createAndUnlink(folder);
  }
}

/** For file systems without O_TMPFILE. */
function createAndUnlink(folder: string): number | undefined {
  try {
    const path = join(folder, `actorcluster-${randomUUID()}`);
    const fd = openSync(path, 'wx+', 0o600);
    unlinkSync(path);
    return fd;
  } catch {
    return undefined;
  }
}

/** The ticket for one of this process's files. */
export function ticketFor(fd: number): FileTicket {
  return [visiblePid(), fd, identityOf(fstatSync(fd))];
}

/** Opens another process's file. Undefined if that process has closed it or ended, or may not be looked into. */
export function openTicket([pid, fd, identity]: FileTicket, flags: 'r' | 'r+'): number | undefined {
  try {
    const path = `/proc/${Number(pid)}/fd/${Number(fd)}`;
    // The number may by now be that of a pipe or a device, which must not even be opened.
    if (identityOf(statSync(path)) !== identity) return undefined;
    const opened = openSync(path, flags);
    if (identityOf(fstatSync(opened)) === identity) return opened;
    closeSync(opened);
  } catch {
    // The caller has a slower way.
  }
  return undefined;
}

/** A disk reuses inode numbers at once, hence the time. */
function identityOf({ dev, ino, birthtimeMs }: Stats): string {
  return `${dev}:${ino}:${birthtimeMs}`;
}

/** Differs from `process.pid` where /proc belongs to an outer PID namespace. */
function visiblePid(): number {
  try {
    return Number(readlinkSync('/proc/self'));
  } catch {
    return process.pid;
  }
}
