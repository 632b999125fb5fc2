// Turns what a user gives as `actors` or `preload` into a file.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ActorError, messageOf } from '../actor/errors.ts';
import { invalid } from '../actor/option-checks.ts';
import { printable } from '../system/printable.ts';
import { installedAt, manifestOf, packageName } from './packages.ts';

const CONDITIONS = ['node', 'import', 'default'];

/** The file that a value in a package's `exports` gives to `import`. */
function exportedFile(value: unknown): string | undefined {
  if (typeof value !== 'object' || value === null) return typeof value === 'string' ? value : undefined;
  const choices = Object.entries(value).filter(([key]) => Array.isArray(value) || CONDITIONS.includes(key));
  return choices.map(([, choice]) => exportedFile(choice)).find((file) => file !== undefined);
}

/** Looks from the working directory, and then from the program's file. `require.resolve` alone misses ES modules. */
function resolvePackage(specifier: string, what: string): string | undefined {
  const name = packageName(specifier);
  if (name === undefined) return undefined;
  const from = [process.cwd(), dirname(resolve(process.argv[1] ?? 'main'))].find((each) => installedAt(name, each));
  if (from === undefined) return undefined;
  const folder = installedAt(name, from)!;
  const { exports } = manifestOf(folder);
  const subpath = `.${specifier.slice(name.length)}`;
  const value = (exports as Record<string, unknown> | undefined)?.[subpath] ?? (subpath === '.' ? exports : undefined);
  const file = exportedFile(value);
  try {
    return file ? join(folder, file) : createRequire(join(from, 'main')).resolve(specifier);
  } catch (cause) {
    const message = `The ${what} "${specifier}" is not in the package at ${folder}: ${messageOf(cause).split('\n')[0]}`;
    throw new ActorError('INVALID_OPTION', printable(message), { cause });
  }
}

/** The absolute path of a module that is given as a path, a file URL, a file URL's text or the name of a package. */
export function resolveActorsPath(actors: string | URL, what = 'actors module'): string {
  if (typeof actors === 'string' && !/^(file:|[a-z][a-z\d+.-]+:\/\/)/i.test(actors)) {
    const isFile = existsSync(actors) && statSync(actors).isFile();
    return (isFile ? undefined : resolvePackage(actors, what)) ?? resolve(actors);
  }
  try {
    return fileURLToPath(actors);
  } catch (cause) {
    const message = `The ${what} must be a path or a file URL, not "${String(actors)}": ${messageOf(cause)}.`;
    throw new ActorError('INVALID_OPTION', printable(message), { cause });
  }
}

/** The real path of the module's file. */
export function findModule(path: string, what = 'actors module'): string {
  // TypeScript projects name a source file by what it compiles to.
  for (const candidate of [path, path.replace(/\.(m?)js$/, '.$1ts')]) {
    if (!existsSync(candidate)) continue;
    if (statSync(candidate).isFile()) return realpathSync(candidate);
    throw invalid(`The ${what} ${path} is a folder. Name a .ts, .js or .mjs file.`);
  }
  throw invalid(`The ${what} ${path} does not exist.`);
}
