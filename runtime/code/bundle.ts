import { createHash } from 'node:crypto';
import { existsSync, realpathSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type * as Esbuild from 'esbuild';
import { ActorError, messageOf } from '../actor/errors.ts';
import { invalid } from '../actor/option-checks.ts';
import { printable } from '../system/printable.ts';
import { encodeBundle } from './format.ts';
import { Imports, STAND_IN } from './imports-plugin.ts';
import { withSelfContainedNames } from './names.ts';
import { nearestWith } from './packages.ts';
import { nameInBundle, type Plan, type Purpose } from './plan.ts';
import { scopeDefines, scopePlugin } from './scope-plugin.ts';

/** An actors module with all that it imports, ready for `loadBundle`. */
export interface Bundle {
  /** The SHA-256 of `bytes`, in hex. */
  hash: string;
  bytes: Uint8Array;
}

const MAX_ERRORS_SHOWN = 5;
const START = `${STAND_IN}:start`;

/** The absolute path of an actors module that is given as a path, a file URL or a file URL's text. */
export function resolveActorsPath(actors: string | URL): string {
  if (typeof actors === 'string' && !/^(file:|[a-z][a-z\d+.-]+:\/\/)/i.test(actors)) return resolve(actors);
  try {
    return fileURLToPath(actors);
  } catch (cause) {
    const message = `The actors module must be a path or a file URL, not "${String(actors)}": ${messageOf(cause)}.`;
    throw new ActorError('INVALID_OPTION', printable(message), { cause });
  }
}

/** Bundles an actors module. A fault in it rejects with `INVALID_OPTION`, which names the file and line. */
export async function bundleActors(
  actors: string | URL,
  { purpose, external = [] }: { purpose: Purpose; external?: string[] | undefined },
): Promise<Bundle> {
  const entry = findModule(resolveActorsPath(actors));
  const plan: Plan = { purpose, external, root: nearestWith('package.json', dirname(entry)) ?? dirname(entry) };
  const imports = new Imports(plan);
  const { outputFiles } = await build(entry, plan, imports).catch((cause: unknown) => {
    throw buildError(cause, entry, plan);
  });
  const output = (suffix: string): string => outputFiles.find(({ path }) => path.endsWith(suffix))!.text;
  const code = withSelfContainedNames(output('.js'));
  const map = withBundleNames(output('.map'), plan);
  const bytes = encodeBundle({ entry: nameInBundle(entry, plan), code, map, imports: imports.neededBy(code) });
  return { hash: createHash('sha256').update(bytes).digest('hex'), bytes };
}

/** Bundles each module that pools load first. */
export function bundlePreloads(modules: (string | URL)[] = []): Promise<Uint8Array[]> {
  return Promise.all(modules.map(async (module) => (await bundleActors(module, { purpose: 'local' })).bytes));
}

function findModule(path: string): string {
  // TypeScript projects name a source file by what it compiles to.
  for (const candidate of [path, path.replace(/\.(m?)js$/, '.$1ts')]) {
    if (!existsSync(candidate)) continue;
    if (statSync(candidate).isFile()) return realpathSync(candidate);
    throw invalid(`The actors module ${path} is a folder. Name a .ts, .js or .mjs file.`);
  }
  throw invalid(`The actors module ${path} does not exist.`);
}

async function build(entry: string, plan: Plan, imports: Imports): Promise<Esbuild.BuildResult<{ write: false }>> {
  // `import()` would first scan the whole package for its export names.
  const esbuild = createRequire(import.meta.url)('esbuild') as typeof Esbuild;
  // A namespace object also has the names of `export *` from a package, which a list of exports would lose.
  const start = `import * as actors from ${JSON.stringify(entry)}; export default actors;`;
  return esbuild.build({
    stdin: { contents: start, resolveDir: plan.root, sourcefile: START },
    absWorkingDir: plan.root,
    outfile: 'bundle.js',
    write: false,
    bundle: true,
    format: 'esm',
    platform: 'node',
    target: 'node20.19',
    // Naming any condition turns off "module", which Node does not know.
    conditions: ['node-addons'],
    keepNames: true,
    sourcemap: 'external',
    sourcesContent: false,
    define: scopeDefines,
    plugins: [imports.plugin, scopePlugin(plan)],
    logLevel: 'silent',
  });
}

/** A source map names its sources by URLs, relative to the output. Generated ones get an empty name. */
function withBundleNames(text: string, plan: Plan): string {
  const map = JSON.parse(text) as { sources: string[] };
  const nameOf = (source: string): string => {
    if (source.startsWith(`${STAND_IN}:`)) return '';
    try {
      return nameInBundle(fileURLToPath(new URL(source, pathToFileURL(`${plan.root}/`))), plan);
    } catch {
      // A package's own source map may use any scheme, such as webpack://.
      return source;
    }
  };
  return JSON.stringify({ ...map, sources: map.sources.map(nameOf) });
}

function buildError(cause: unknown, entry: string, { root }: Plan): ActorError {
  const { errors = [] } = cause as Partial<Esbuild.BuildFailure>;
  const lines = errors.slice(0, MAX_ERRORS_SHOWN).map(({ location, text }) => {
    if (!location || location.file.endsWith(START)) return text;
    return `${resolve(root, location.file)}:${location.line}: ${text}`;
  });
  if (errors.length > lines.length) lines.push(`and ${errors.length - lines.length} more`);
  const reason = lines.map(printable).join('\n') || printable(messageOf(cause));
  return new ActorError('INVALID_OPTION', `The actors module ${printable(entry)} cannot be built: ${reason}`);
}
