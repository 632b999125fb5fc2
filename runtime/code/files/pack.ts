// Lays out the packages and files that travel with a bundle.
import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Platform } from '../../system/platform.ts';
import type { Addon, ShippedFiles } from '../format.ts';
import { buildsOfManifest } from './addons.ts';
import { listingOf, type Listing } from './archive.ts';
import { digestsOf, type Digest } from './digest.ts';
import { filesOfPackage } from './listing.ts';
import type { PackageSet } from './package-set.ts';
import { commonFolder, packageFolderOf, portablePath } from './paths.ts';
import { isSecret } from './secrets.ts';

/** A file of this size gets an archive of its own, so that it is not sent again when another file changes. */
const LARGE_FILE_BYTES = 256 * 1024;

/** An archive as its sender knows it. */
export interface Archive extends Listing, Digest {
  /** The name of its package; none for files of the project. */
  packageName?: string | undefined;
}

function listOwnFiles(paths: string[]): Listing[] {
  const large = new Set(paths.filter((path) => statSync(path).size >= LARGE_FILE_BYTES));
  const small = paths.filter((path) => !large.has(path));
  const groups = [...[...large].map((path) => [path]), small].filter((group) => group.length > 0);
  return groups.map((group) => listingOf(commonFolder(dirname(group[0]!), group), group));
}

function listPackage(folder: string): Listing {
  const paths = filesOfPackage(folder);
  // What a package has published is no secret. A package of the workspace has published nothing.
  return listingOf(folder, packageFolderOf(folder) ? paths : paths.filter((path) => !isSecret(path, folder)));
}

/** The native code without which the actors cannot run. A package's binaries for one platform count as its own. */
function addonsOf(archives: Archive[], { packages }: PackageSet): Addon[] {
  const addons = new Map<string, Platform[]>();
  for (const { folder, builds, packageName } of archives) {
    if (packageName === undefined) continue;
    const { binariesOf } = packages.get(folder)!;
    const found = builds.length === 0 && binariesOf ? buildsOfManifest(folder) : builds;
    const { name, required } = packages.get(binariesOf ?? folder)!;
    if (required && found.length > 0) addons.set(name, [...(addons.get(name) ?? []), ...found]);
  }
  return [...addons].map(([name, builds]) => ({ name, builds }));
}

/** The result is the same for the same content, in whatever order it was found, and wherever the project lies. */
export async function pack(
  root: string,
  set: PackageSet,
  ownFiles: string[],
): Promise<{ layout: Omit<ShippedFiles, 'besideSources'>; archives: Archive[] }> {
  const listedAt = Date.now();
  const folders = [...set.packages.keys()].sort();
  const listings = [...folders.map(listPackage), ...listOwnFiles(ownFiles.toSorted())];
  const digests = await digestsOf(listings, listedAt);
  const nameAt = (at: number): string | undefined => set.packages.get(folders[at] ?? '')?.name;
  const archives = listings.map((listing, at) => ({ ...listing, ...digests[at]!, packageName: nameAt(at) }));
  const links = [...set.links.keys()].sort();
  const top = commonFolder(root, [...archives.map(({ folder }) => folder), ...links]);
  const layout: Omit<ShippedFiles, 'besideSources'> = {
    root: portablePath(top, root),
    archives: archives.map(({ folder, parts }) => ({ folder: portablePath(top, folder), parts })),
    links: links.map((link) => [portablePath(top, link), portablePath(top, set.links.get(link)!)]),
    provided: [...set.provided].sort(),
    addons: addonsOf(archives, set),
  };
  return { layout, archives };
}
