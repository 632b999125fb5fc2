import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { invalid } from '../../actor/option-checks.ts';
import { printable } from '../../system/printable.ts';
import { packageName } from '../packages.ts';
import { filesOfFolder } from './listing.ts';
import type { PackageSet } from './package-set.ts';
import { portablePath } from './paths.ts';

interface Picomatch {
  (pattern: string, options: { dot: boolean }): (path: string) => boolean;
  scan(pattern: string): { base: string; glob: string };
}

/** What the option `include` stands for. */
export interface Included {
  files: string[];
  /** Those that it names one by one. They are sent even if they look like secrets. */
  named: Set<string>;
}

function matching(pattern: string, root: string): string[] {
  const picomatch = createRequire(import.meta.url)('picomatch') as Picomatch;
  const { base, glob } = picomatch.scan(pattern);
  const folder = resolve(root, base);
  if (glob === '' || !statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return [];
  const matches = picomatch(glob, { dot: true });
  return filesOfFolder(folder).filter((path) => matches(portablePath(folder, path)));
}

/** Each entry is a file, a folder or a pattern, from the project's `root`, or the name of a package. */
export function resolveIncludes(entries: (string | URL)[], root: string, packages: PackageSet): Included {
  const named = new Set<string>();
  const files = entries.flatMap((entry) => {
    const text = entry instanceof URL || entry.startsWith('file:') ? fileURLToPath(entry) : entry;
    const path = resolve(root, text);
    const found = statSync(path, { throwIfNoEntry: false });
    if (found?.isFile()) return (named.add(path), [path]);
    if (found?.isDirectory()) return filesOfFolder(path);
    if (packageName(text) === text && packages.addByName(text, root, true)) return [];
    const matches = matching(text, root);
    if (matches.length > 0) return matches;
    const advice = `Give a file, a folder or a pattern from ${root}, or an installed package that is not in "external".`;
    throw invalid(printable(`"${text}" in include matches nothing. ${advice}`));
  });
  return { files, named };
}
