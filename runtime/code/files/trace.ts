// Finds the files and packages that the project's own code reaches while it runs, and that a bundler does not see.
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, extname, join, parse, resolve } from 'node:path';
import type * as Esbuild from 'esbuild';
import { manifestOf, nearestWith, packageName } from '../packages.ts';
import type { PackageSet } from './package-set.ts';
import { isWithin } from './paths.ts';
import { KNOWS_ITS_PLACE, LOADS_BY_NAME, type OwnSource } from './survey.ts';

const SCRIPT = /\.[cm]?[jt]sx?$/;
const STARTS_ITSELF = /\b(Worker|Piscina|Tinypool|fork|execPath)\b/;

export interface Traced {
  files: Set<string>;
  /** Files that the code reads, and that lie outside the workspace. */
  outside: Set<string>;
  /** Whether the code asks for a package while it runs. */
  asksForPackages: boolean;
}

interface Tracing extends Traced {
  workspace: string;
  packages: PackageSet;
}

/** The tracer parses only JavaScript. */
async function javaScriptOf(path: string, text: string | undefined): Promise<string | null> {
  // It takes a file with no extension for a script. That is more often data, of any size.
  if (extname(path) === '') return '';
  text ??= await readFile(path, 'utf8').catch(() => undefined);
  if (text === undefined || !/\.([cm]?ts|[jt]sx)$/i.test(path)) return text ?? null;
  const { transform } = createRequire(import.meta.url)('esbuild') as typeof Esbuild;
  const options = { loader: /x$/i.test(path) ? 'tsx' : 'ts', target: 'node20.19' } as const;
  const tsconfigRaw = { compilerOptions: { experimentalDecorators: true } };
  return (await transform(text, { ...options, tsconfigRaw }).catch(() => ({ code: '' }))).code;
}

/** Follows `entries`. The imports of those among them that are `bundled` need no file. */
async function follow(entries: string[], bundled: Map<string, OwnSource>, tracing: Tracing): Promise<void> {
  if (entries.length === 0) return;
  const nft = await import('@vercel/nft');
  const base = parse(tracing.workspace).root;
  const { reasons } = await nft.nodeFileTrace(entries, {
    base,
    ignore(name) {
      const path = resolve(base, name);
      if (isWithin(tracing.workspace, path)) return false;
      tracing.outside.add(path);
      return true;
    },
    // The working directory is the worker's own, so a file that is found from there would not be found again.
    processCwd: join(tracing.workspace, '\u{2400}'),
    mixedModules: true,
    readFile: (path) => javaScriptOf(path, bundled.get(path)?.text),
    // A link is shipped as the file that it leads to.
    readlink: () => Promise.resolve(null),
    async resolve(specifier, parent, job, isCommonJs) {
      if (isBuiltin(specifier) || bundled.get(parent)?.imports.has(specifier)) return [];
      const name = packageName(specifier);
      if (name === undefined) return nft.resolve(specifier, parent, job, isCommonJs);
      tracing.packages.addByName(name, dirname(parent), true);
      tracing.asksForPackages = true;
      return [];
    },
  });
  for (const [name, { type, parents, ignored }] of reasons) {
    const path = resolve(base, name);
    // A file that names itself mostly wants its folder. And a bundled file has no use for the package.json above it.
    if (!STARTS_ITSELF.test(bundled.get(path)?.text ?? '')) parents.delete(name);
    const needed = bundled.size === 0 || (parents.size > 0 && type.some((kind) => kind !== 'resolve'));
    if (needed && !ignored) tracing.files.add(path);
  }
}

/** The packages that a text names, other than in an import: `target: 'pino-pretty'`, for one. */
function namedPackages(text: string): string[] {
  const imports = text.includes('createRequire') ? /\b(from|import)\s*\(?\s*$/ : /\b(from|import|require)\s*\(?\s*$/;
  return [...text.matchAll(/(['"`])((?:@[\w.-]+\/)?\w[\w.-]*)(?:\/[\w./-]*)?\1/g)]
    .filter(({ index }) => !imports.test(text.slice(Math.max(0, index - 24), index)))
    .map((match) => match[2]!);
}

/** Adds the project's dependencies whose names are in its code, since a package may be told to load one by its name. */
function addNamedPackages(sources: Map<string, OwnSource>, tracing: Tracing): void {
  const loadsByName = [...sources.values()].some(({ text }) => LOADS_BY_NAME.test(text));
  if (!loadsByName && tracing.packages.packages.size === 0) return;
  for (const [path, { text }] of sources) {
    const project = nearestWith('package.json', dirname(path));
    const { dependencies, devDependencies, optionalDependencies } = project ? manifestOf(project) : {};
    const declared = { ...dependencies, ...devDependencies, ...optionalDependencies };
    for (const name of namedPackages(text).filter((each) => Object.hasOwn(declared, each))) {
      if (tracing.packages.addByName(name, dirname(path), false)) tracing.asksForPackages = true;
    }
  }
}

/** `sources` are in the bundle, and `included` are shipped as files. The packages that they need go into `packages`. */
export async function trace(
  sources: Map<string, OwnSource>,
  included: string[],
  workspace: string,
  packages: PackageSet,
): Promise<Traced> {
  const tracing: Tracing = { files: new Set(), outside: new Set(), asksForPackages: false, workspace, packages };
  const placed = [...sources].filter(([, { text }]) => KNOWS_ITS_PLACE.test(text)).map(([path]) => path);
  await follow(placed, sources, tracing);
  // A script that is shipped as a file, such as a thread's, needs all its imports as files too.
  const scripts = [...tracing.files, ...included].filter((path) => SCRIPT.test(path) && existsSync(path));
  await follow(scripts, new Map(), tracing);
  addNamedPackages(sources, tracing);
  return tracing;
}
