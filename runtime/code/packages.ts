import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';

/** A package.json. */
export interface Manifest {
  name?: string;
  type?: string;
  exports?: unknown;
  workspaces?: unknown;
  gypfile?: boolean;
  os?: string | string[];
  cpu?: string | string[];
  libc?: string | string[];
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
  peerDependenciesMeta?: Record<string, { optional?: boolean }>;
}

/** The package that a specifier names, or undefined for a path, a URL or a `#` import. */
export function packageName(specifier: string): string | undefined {
  return isAbsolute(specifier) ? undefined : /^(?:@[^/:]+\/)?[^./#:][^/:]*(?=\/|$)/.exec(specifier)?.[0];
}

/** Whether the worker provides what the specifier names. A pattern is a name, or a name's start followed by `*`. */
export function isExternal(specifier: string, external: string[]): boolean {
  const covers = (pattern: string): boolean =>
    pattern.endsWith('*') ? specifier.startsWith(pattern.slice(0, -1)) : `${specifier}/`.startsWith(`${pattern}/`);
  return covers('actorcluster') || external.some(covers);
}

/** The nearest folder, from `folder` upwards, that holds `path`. */
export function nearestWith(path: string, folder: string): string | undefined {
  if (existsSync(join(folder, path))) return folder;
  return dirname(folder) === folder ? undefined : nearestWith(path, dirname(folder));
}

/** The folder of the package, if it is installed for code in `folder`. */
export function installedAt(name: string, folder: string): string | undefined {
  const path = join('node_modules', name);
  const parent = nearestWith(path, folder);
  return parent && join(parent, path);
}

/** Most addons are found by a computed path, which a bundler cannot follow, so the package's files must tell. */
export function isNativePackage(folder: string): boolean {
  const { gypfile, optionalDependencies = {} } = manifestOf(folder);
  if (gypfile || holdsAddon(folder)) return true;
  return Object.keys(optionalDependencies).some((name) => {
    const prebuilt = installedAt(name, folder);
    return prebuilt !== undefined && manifestOf(prebuilt).cpu !== undefined && holdsAddon(prebuilt);
  });
}

export function manifestOf(folder: string): Manifest {
  const file = join(folder, 'package.json');
  return existsSync(file) ? (JSON.parse(readFileSync(file, 'utf8').replace(/^\uFEFF/, '')) as Manifest) : {};
}

function holdsAddon(folder: string): boolean {
  return readdirSync(folder, { withFileTypes: true }).some((entry) =>
    entry.isDirectory()
      ? entry.name !== 'node_modules' && !entry.name.startsWith('.') && holdsAddon(join(folder, entry.name))
      : entry.name.endsWith('.node'),
  );
}
