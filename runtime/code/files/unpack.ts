// Gives shipped code its files. Each archive is unpacked once on a machine. Each version of the code gets a tree of
// hard links to those files, so that Node loads its packages apart from those of any other version.
import { constants, copyFileSync, existsSync, linkSync, mkdirSync, mkdtempSync, readdirSync } from 'node:fs';
import { realpathSync, symlinkSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { ActorError, messageOf } from '../../actor/errors.ts';
import { invalid } from '../../actor/option-checks.ts';
import { thisPlatform } from '../../system/platform.ts';
import { intactContent, sha256 } from '../../wire/blob-keys.ts';
import type { ReadBlob, ShippedFiles } from '../format.ts';
import { installedAt } from '../packages.ts';
import { misfitOf } from './addons.ts';
import { damaged, extract, pathIn } from './archive.ts';
import { markUsed, openCacheFolder, removeUnused } from './cache-folder.ts';
import { withLock } from './lock.ts';

const MARK_EVERY_MS = 10 * 60_000;

export interface UnpackOptions {
  readBlob: ReadBlob;
  /** Where the packages are that the worker provides. */
  resolveFrom: string[];
  spillPaths: string[];
}

export interface Unpacked {
  /** The project's folder. */
  root: string;
  /** Call it once none of the code is left in memory. Node then lets go of the CommonJS packages too. */
  release(): void;
  /** Call it if the code has failed to load. The next try then uses the same tree. */
  abandon(): void;
}

/** The trees that this process has loaded from. Node would give a second run of some code the packages of the first. */
const loadedTrees = new Set<string>();

function cacheFolder(spillPaths: string[]): string {
  const problems: string[] = [];
  for (const parent of new Set([tmpdir(), ...spillPaths])) {
    try {
      return openCacheFolder(parent);
    } catch (error) {
      problems.push(messageOf(error));
    }
  }
  throw unusable(problems.join('; '));
}

function unusable(reason: string): ActorError {
  const advice = 'Give the worker a folder with room that it can write to, in TMPDIR.';
  return new ActorError('UNAVAILABLE', `The files of the actors' code cannot be unpacked: ${reason}. ${advice}`);
}

/** Makes the folder at `path` unless it exists. It appears whole, or not at all. */
async function makeOnce(path: string, fill: (folder: string) => Promise<void>): Promise<void> {
  if (markUsed(path)) return;
  await withLock(`${path}.lock`, async () => {
    if (markUsed(path)) return;
    const draft = mkdtempSync(`${path}.draft-`);
    try {
      await fill(draft);
      await rename(draft, path);
    } catch (error) {
      await rm(draft, { recursive: true, force: true });
      if (!existsSync(path)) throw error;
    }
  });
}

async function* fetchParts(keys: string[], readBlob: ReadBlob): AsyncGenerator<Uint8Array, void> {
  for (const key of keys) {
    const content = intactContent(key, await readBlob(key));
    if (!content) throw damaged(`${key} does not match its hash`);
    yield content;
  }
}

function linkFiles(from: string, to: string): void {
  mkdirSync(to, { recursive: true });
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [join(from, entry.name), join(to, entry.name)];
    try {
      if (entry.isDirectory()) linkFiles(source, target);
      else linkSync(source, target);
    } catch (error) {
      if (entry.isDirectory()) throw error;
      // A file can be in two archives, and some file systems have no hard links.
      if (!existsSync(target)) copyFileSync(source, target, constants.COPYFILE_FICLONE);
    }
  }
}

/** Links are made after all files, and never inside another link, so nothing is written outside the tree. */
function makeLink(tree: string, name: string, target: (folder: string) => string): void {
  const path = pathIn(tree, name);
  let existing = dirname(path);
  while (!existsSync(existing)) existing = dirname(existing);
  if (realpathSync(existing) !== existing) throw damaged(`the link ${JSON.stringify(name)} lies in another`);
  mkdirSync(dirname(path), { recursive: true });
  if (!existsSync(path)) symlinkSync(target(dirname(path)), path, 'dir');
}

function providedPackages({ provided }: ShippedFiles, resolveFrom: string[]): [name: string, folder: string][] {
  return provided.flatMap((name) => {
    const folder =
      name === 'actorcluster'
        ? dirname(dirname(createRequire(import.meta.url).resolve('#dist/pool.js')))
        : resolveFrom.map((from) => installedAt(name, from)).find((each) => each !== undefined);
    return folder === undefined ? [] : [[name, folder] as [string, string]];
  });
}

function freshTree(cache: string, identity: string): string {
  for (let run = 1; ; run++) {
    const tree = join(cache, `tree-${sha256(identity).slice(0, 32)}-${run}`);
    if (!loadedTrees.has(tree)) return (loadedTrees.add(tree), tree);
  }
}

function forgetModules(tree: string): void {
  const { cache } = createRequire(import.meta.url);
  for (const path of Object.keys(cache)) if (path.startsWith(join(tree, '/'))) delete cache[path];
}

/** `bundle` is the stored code whose `files` these are. */
export async function unpack(bundle: Uint8Array, files: ShippedFiles, options: UnpackOptions): Promise<Unpacked> {
  const misfit = misfitOf(files.addons, 'this worker', thisPlatform());
  if (misfit) throw invalid(misfit);
  const cache = cacheFolder(options.spillPaths);
  const provided = providedPackages(files, options.resolveFrom);
  const tree = freshTree(cache, JSON.stringify([sha256(bundle), provided]));
  const archives = files.archives.map((each) => ({
    ...each,
    path: join(cache, `archive-${sha256(each.parts.join())}`),
  }));
  const markAll = (): void => [tree, ...archives.map(({ path }) => path)].forEach(markUsed);
  markAll();
  await makeOnce(tree, async (draft) => {
    await removeUnused(cache);
    for (const { folder, parts, path } of archives) {
      await makeOnce(path, (into) => extract(fetchParts(parts, options.readBlob), into));
      linkFiles(path, pathIn(draft, folder));
      // Other actors of the pool get their turn.
      await new Promise(setImmediate);
    }
    mkdirSync(pathIn(draft, files.root), { recursive: true });
    for (const [name, target] of files.links)
      makeLink(draft, name, (folder) => relative(folder, pathIn(draft, target)));
    for (const [name, folder] of provided) makeLink(draft, `node_modules/${name}`, () => folder);
  }).catch((error: unknown) => {
    loadedTrees.delete(tree);
    throw error instanceof Error && 'syscall' in error ? unusable(error.message) : error;
  });
  const marking = setInterval(markAll, MARK_EVERY_MS).unref();
  const release = (): void => {
    clearInterval(marking);
    forgetModules(tree);
  };
  return {
    root: pathIn(tree, files.root),
    release,
    abandon() {
      release();
      loadedTrees.delete(tree);
    },
  };
}
