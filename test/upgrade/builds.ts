// The builds that meet in these tests: the first release, this checkout, and this checkout with other version numbers.
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { cp, mkdir, mkdtemp, readFile, rename, rm, symlink, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const RELEASE_COMMIT = '4713b4f';
const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const run = promisify(execFile);

export interface Build {
  /** The folder of the package. */
  root: string;
  cli: string;
}

const buildAt = (root: string): Build => ({ root, cli: join(root, 'dist/cli.js') });

export const PRESENT = buildAt(CHECKOUT);

/** Release 0.1.0, once `buildRelease` has run. Its packages hold native code, so the name has the platform. */
export const RELEASE = buildAt(
  join(
    process.env.XDG_CACHE_HOME || join(homedir(), '.cache'),
    'actorcluster',
    `release-${RELEASE_COMMIT}-${process.platform}-${process.arch}`,
  ),
);

/** Builds the release from git with the packages of its own lock file, unless it is in the cache. */
export async function buildRelease(): Promise<void> {
  if (existsSync(RELEASE.cli)) return;
  await run('git', ['cat-file', '-e', `${RELEASE_COMMIT}^{commit}`], { cwd: CHECKOUT }).catch((cause) => {
    const advice = 'In a shallow clone, run "git fetch --unshallow".';
    throw new Error(`The upgrade tests build commit ${RELEASE_COMMIT}, which this checkout lacks. ${advice}`, {
      cause,
    });
  });
  await mkdir(dirname(RELEASE.root), { recursive: true });
  // The folder gets its name only when it is whole, so that a run that was cut leaves nothing that looks built.
  const cwd = await mkdtemp(`${RELEASE.root}-unfinished-`);
  try {
    await run('git', ['archive', `--output=${join(cwd, 'source.tar')}`, RELEASE_COMMIT], { cwd: CHECKOUT });
    await run('tar', ['-xf', 'source.tar'], { cwd });
    const flags = ['--include=dev', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'];
    await run('npm', ['ci', `--prefix=${cwd}`, ...flags], { cwd, timeout: 600_000 });
    await run(process.execPath, ['scripts/build.js'], { cwd });
    if (existsSync(RELEASE.cli)) return;
    await rm(RELEASE.root, { recursive: true, force: true });
    await rename(cwd, RELEASE.root);
  } finally {
    await rm(cwd, { recursive: true, force: true });
  }
}

/** Builds this checkout in `folder`, with one replacement in each of the named source files. */
export async function buildVariant(folder: string, edits: Record<string, [RegExp, string]>): Promise<Build> {
  for (const name of ['runtime', 'operator', 'cli', 'scripts', 'package.json', 'tsconfig.json']) {
    await cp(join(CHECKOUT, name), join(folder, name), { recursive: true });
  }
  await symlink(join(CHECKOUT, 'node_modules'), join(folder, 'node_modules'));
  for (const [file, [pattern, replacement]] of Object.entries(edits)) {
    const source = await readFile(join(folder, file), 'utf8');
    if (!pattern.test(source)) throw new Error(`${file} has no ${pattern}.`);
    await writeFile(join(folder, file), source.replace(pattern, replacement));
  }
  await run(process.execPath, ['scripts/build.js'], { cwd: folder });
  return buildAt(folder);
}

/** Makes `folder` a user's project that has `build` installed, and returns the way to its files. */
export async function installProject(folder: string, build: Build): Promise<(file: string) => string> {
  await cp(new URL('./project', import.meta.url), folder, { recursive: true });
  await mkdir(join(folder, 'node_modules'));
  await symlink(build.root, join(folder, 'node_modules/actorcluster'));
  await writeFile(join(folder, 'package.json'), '{ "type": "module" }');
  return (file) => join(folder, file);
}
