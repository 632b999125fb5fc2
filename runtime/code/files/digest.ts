// The hashes of an archive's parts. They are remembered, so that files which have not changed are not read again.
import { readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Platform } from '../../system/platform.ts';
import { PART_PREFIX, sha256 } from '../../wire/blob-keys.ts';
import { buildOfAddon } from './addons.ts';
import { readParts, type Listing } from './archive.ts';
import { markUsed, openCacheFolder, removeUnused } from './cache-folder.ts';

/** A file's times are coarse, so one that has just been written could change again and keep them. */
const SETTLED_MS = 100;

export interface Digest {
  parts: string[];
  /** What each native addon among the files is built for. */
  builds: Platform[];
}

function compute(listing: Listing): Digest {
  const addons = listing.index.filter(([name]) => name.endsWith('.node'));
  return {
    parts: Array.from(readParts(listing), (part) => PART_PREFIX + sha256(part)),
    builds: addons.flatMap(([name]) => buildOfAddon(resolve(listing.folder, name)) ?? []),
  };
}

/** Remembering only saves time, so a folder or a file that cannot be used is no error. */
function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

export async function digestsOf(listings: Listing[], listedAt: number): Promise<Digest[]> {
  const folder = attempt(() => openCacheFolder(tmpdir()));
  const digests: Digest[] = [];
  let written = false;
  for (const listing of listings) {
    const file = folder && join(folder, `digest-${sha256(listing.signature)}`);
    const known = file && markUsed(file) && attempt(() => JSON.parse(readFileSync(file, 'utf8')) as Digest);
    const digest = known || compute(listing);
    digests.push(digest);
    if (known) continue;
    if (file && listedAt - listing.changedAt > SETTLED_MS) attempt(() => writeFileSync(file, JSON.stringify(digest)));
    written = true;
    await new Promise(setImmediate);
  }
  if (folder && written) await removeUnused(folder);
  return digests;
}
