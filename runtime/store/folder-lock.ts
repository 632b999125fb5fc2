import { closeSync, constants, openSync } from 'node:fs';
import { join } from 'node:path';

const LOCK_FILE = 'actorcluster.lock';
const LOCK_EXCLUSIVE_AT_ONCE = 2 | 4;
const EWOULDBLOCK_ON_LINUX = 11;

/** Where opening a file can also lock it: the flag, and the error if it is held. */
const LOCKING_OPEN: Partial<Record<NodeJS.Platform, { flag: number; held: string }>> = {
  darwin: { flag: 0x20 | constants.O_NONBLOCK, held: 'EAGAIN' },
  win32: { flag: 0x1000_0000, held: 'EBUSY' },
};

/**
 * Takes a folder for this caller alone, and returns the way to release it; or `undefined` if it is taken. The lock is
 * the kernel's, so it ends with its process, and holds between containers too.
 */
export async function lockFolder(folder: string): Promise<(() => void) | undefined> {
  const locking = LOCKING_OPEN[process.platform];
  let descriptor: number;
  try {
    descriptor = openSync(join(folder, LOCK_FILE), constants.O_RDWR | constants.O_CREAT | (locking?.flag ?? 0));
  } catch (error) {
    if (locking && (error as NodeJS.ErrnoException).code === locking.held) return undefined;
    throw error;
  }
  let locked = false;
  try {
    locked = locking !== undefined || (await flock(descriptor));
    return locked ? () => closeSync(descriptor) : undefined;
  } finally {
    if (!locked) closeSync(descriptor);
  }
}

async function flock(descriptor: number): Promise<boolean> {
  const { default: koffi } = await import('koffi');
  const call = koffi.load(null).func('int flock(int, int)') as (descriptor: number, operation: number) => number;
  if (call(descriptor, LOCK_EXCLUSIVE_AT_ONCE) === 0) return true;
  const errno = koffi.errno();
  if (errno === EWOULDBLOCK_ON_LINUX) return false;
  throw new Error(`its file system cannot lock files (errno ${errno})`);
}
