import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdtempSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathOf, userEnvironment } from '../behaviour/program.ts';

const SOURCES = pathOf('./projects', import.meta.url);

/** The packages of `projects/package.json`, installed once for all runs on this machine. */
function installedPackages(): string {
  const manifest = join(SOURCES, 'package.json');
  const hash = createHash('sha256').update(readFileSync(manifest)).digest('hex').slice(0, 12);
  const folder = join(tmpdir(), `actorcluster-test-packages-${hash}`);
  if (!existsSync(folder)) {
    const draft = mkdtempSync(`${folder}-`);
    cpSync(manifest, join(draft, 'package.json'));
    const flags = ['--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'];
    execFileSync('npm', ['install', ...flags], { cwd: draft, env: userEnvironment(), stdio: 'pipe' });
    try {
      renameSync(draft, folder);
    } catch {
      // Another test file was quicker.
      rmSync(draft, { recursive: true });
    }
  }
  return folder;
}

/** A copy of one folder of `projects`, where it finds those packages, and this build as `actorcluster`. */
export function realProject(name: string): { folder: string; remove(): void } {
  const folder = mkdtempSync(join(installedPackages(), `${name}-`));
  cpSync(join(SOURCES, name), folder, { recursive: true });
  const self = join(folder, 'node_modules/actorcluster');
  for (const part of ['package.json', 'dist'])
    cpSync(pathOf(`../../${part}`, import.meta.url), join(self, part), { recursive: true });
  symlinkSync(pathOf('../../node_modules', import.meta.url), join(self, 'node_modules'));
  return { folder, remove: () => rmSync(folder, { recursive: true }) };
}
