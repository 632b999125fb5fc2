// The files of scheduled backups on their volume: NAME.DATAID.TIME.backup.
import { readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';

const SCHEDULED = /^([a-z0-9-]+)\.([a-z0-9]+)\.(\d{8}T\d{6}Z)\.backup$/;
/** Longer than a backup's Job may run. */
const ABANDONED_MS = 86_400_000;

/** `series` is NAME.DATAID. With the data's id in it, a new, empty namesake never pushes the earlier backups out. */
export function fileNameOf(series: string, time: Date): string {
  return `${series}.${time.toISOString().replace(/[-:]|\.\d+/g, '')}.backup`;
}

/** The scheduled backups in a folder, the oldest first. */
async function scheduledIn(folder: string): Promise<{ file: string; cluster: string; time: string }[]> {
  const found = (await readdir(folder)).flatMap((file) => {
    const [, cluster, , time] = SCHEDULED.exec(file) ?? [];
    return cluster && time ? { file, cluster, time } : [];
  });
  return found.sort((a, b) => a.time.localeCompare(b.time));
}

/** Deletes all but the newest `keep` backups of a series, and the half-written files of its killed pods. */
export async function prune(folder: string, series: string, keep: number, now: Date): Promise<void> {
  const own = (await scheduledIn(folder)).filter(({ file }) => file.startsWith(`${series}.`));
  for (const { file } of own.slice(0, -keep)) await rm(join(folder, file), { force: true });
  for (const file of await readdir(folder)) {
    if (!file.startsWith(`${series}.`) || !file.endsWith('.partial')) continue;
    const path = join(folder, file);
    if (now.getTime() - (await stat(path)).mtimeMs > ABANDONED_MS) await rm(path, { force: true });
  }
}

/** The newest backup of the cluster `name`, or else of the only cluster that has backups here. */
export async function newestIn(folder: string, name: string): Promise<string> {
  const all = await scheduledIn(folder);
  const clusters = [...new Set(all.map(({ cluster }) => cluster))];
  const newest = all.findLast(({ cluster }) => cluster === name || clusters.length === 1);
  if (newest) return newest.file;
  const found = all.length > 0 ? `backups of several clusters (${clusters.join(', ')})` : 'no scheduled backup';
  throw new Error(`The volume holds ${found}. Name one in restore.file.`);
}
