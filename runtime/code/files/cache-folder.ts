// One folder for each user of a machine, in which clients remember hashes and pools unpack files.
import { accessSync, constants, lstatSync, mkdirSync, realpathSync, utimesSync } from 'node:fs';
import { lstat, readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';

/** What nobody has used for this long is removed. */
const KEPT_MS = 24 * 3_600_000;

/** Makes the folder in `parent`. Throws if it cannot be written, or if another user could write to it. */
export function openCacheFolder(parent: string): string {
  const user = process.getuid?.();
  const folder = join(realpathSync(parent), `actorcluster-code-${user ?? 'user'}`);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const found = lstatSync(folder);
  if (!found.isDirectory() || (user !== undefined && (found.uid !== user || (found.mode & 0o002) !== 0))) {
    throw new Error(`${folder} is open to other users`);
  }
  accessSync(folder, constants.W_OK);
  return folder;
}

/** Notes that an entry of the folder is in use. Returns whether it exists. */
export function markUsed(path: string): boolean {
  try {
    utimesSync(path, new Date(), new Date());
    return true;
  } catch {
    return false;
  }
}

/** Removes the entries that are no longer used. */
export async function removeUnused(folder: string): Promise<void> {
  const remove = async (path: string): Promise<void> => {
    if (Date.now() - (await lstat(path)).mtimeMs < KEPT_MS) return;
    // Nobody must find an entry that is half removed.
    await rename(path, `${path}.old`);
    await rm(`${path}.old`, { recursive: true, force: true });
  };
  // Another process may be removing the same entries.
  for (const name of await readdir(folder).catch(() => [])) await remove(join(folder, name)).catch(() => {});
}
