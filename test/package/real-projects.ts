import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdtempSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const inCheckout = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export interface RealProject {
  folder: string;
  remove(): void;
}

/** The packages of a package.json but actorcluster, installed once for all runs on this machine. */
function installedPackages(manifestPath: string): string {
  const manifest = JSON.parse(readFileSync(manifestPath, 'utf8'));
  delete manifest.dependencies.actorcluster;
  const text = JSON.stringify(manifest);
  const folder = join(
    tmpdir(),
    `actorcluster-test-packages-${createHash('sha256').update(text).digest('hex').slice(0, 12)}`,
  );
  if (existsSync(folder)) return folder;
  const draft = mkdtempSync(`${folder}-`);
  writeFileSync(join(draft, 'package.json'), text);
  const flags = ['--prefix', draft, '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'];
  execFileSync('npm', ['install', ...flags], { cwd: draft, stdio: 'pipe' });
  try {
    renameSync(draft, folder);
  } catch {
    // Another test file was quicker.
    rmSync(draft, { recursive: true });
  }
  return folder;
}

/** A copy of the folder `source`, where it finds the packages of `manifest`, and this build as `actorcluster`. */
function install(source: string, manifest: string): RealProject {
  const folder = mkdtempSync(join(installedPackages(inCheckout(manifest)), `${basename(source)}-`));
  cpSync(inCheckout(source), folder, { recursive: true, filter: (path) => basename(path) !== 'node_modules' });
  const self = join(folder, 'node_modules/actorcluster');
  for (const part of ['package.json', 'dist']) cpSync(inCheckout(part), join(self, part), { recursive: true });
  symlinkSync(inCheckout('node_modules'), join(self, 'node_modules'));
  return { folder, remove: () => rmSync(folder, { recursive: true }) };
}

/** One folder of `projects`. */
export function realProject(name: string): RealProject {
  return install(`test/package/projects/${name}`, 'test/package/projects/package.json');
}

/** One folder of `examples`. */
export function realExample(name: string): RealProject {
  return install(`examples/${name}`, `examples/${name}/package.json`);
}
