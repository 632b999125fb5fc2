import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type * as Esbuild from 'esbuild';
import { ActorError, messageOf } from '../actor/errors.ts';
import { printable } from '../system/printable.ts';
import { sha256 } from '../wire/blob-keys.ts';
import { findModule, resolveActorsPath } from './find-module.ts';
import { encodeBundle, type BundleContents } from './format.ts';
import { Imports, STAND_IN } from './imports-plugin.ts';
import { withSelfContainedNames } from './names.ts';
import { nearestWith } from './packages.ts';
import { nameInBundle, type Plan, type Purpose } from './plan.ts';
import { scopeDefines, scopePlugin } from './scope-plugin.ts';

export { resolveActorsPath };

/** An actors module with all that it imports, ready for `loadBundle`. */
export interface Bundle {
  /** Its key in the table `blobs`. */
  hash: string;
  bytes: Uint8Array;
  warnings: string[];
}

const MAX_ERRORS_SHOWN = 5;
const START = `${STAND_IN}:start`;

export function planFor(actors: string | URL, purpose: Purpose, external: string[] = []): Plan {
  const entry = findModule(resolveActorsPath(actors));
  const root = nearestWith('package.json', dirname(entry)) ?? dirname(entry);
  return { entry, purpose, external, root, warnings: new Set() };
}

/** Rejects as esbuild does: see `buildError`. */
export async function buildModule(plan: Plan): Promise<BundleContents> {
  const imports = new Imports(plan);
  const { outputFiles } = await build(plan, imports);
  const output = (suffix: string): string => outputFiles.find(({ path }) => path.endsWith(suffix))!.text;
  const code = withSelfContainedNames(output('.js'));
  const map = withBundleNames(output('.map'), plan);
  return { entry: nameInBundle(plan.entry, plan), code, map, imports: imports.neededBy(code) };
}

/**
 * Bundles an actors module, with no files: `files/shipment.ts` adds those. A fault in the module rejects with
 * `INVALID_OPTION`, which names the file and line.
 */
export async function bundleActors(
  actors: string | URL,
  { purpose, external }: { purpose: Purpose; external?: string[] | undefined },
): Promise<Bundle> {
  const plan = planFor(actors, purpose, external);
  const contents = await buildModule(plan).catch((cause: unknown) => {
    throw buildError(cause, plan);
  });
  const bytes = encodeBundle(contents);
  return { hash: sha256(bytes), bytes, warnings: [...plan.warnings] };
}

/** Bundles each module that pools load first. JavaScript is only imported, as `node --import` would do it. */
export function bundlePreloads(modules: (string | URL)[] = []): Promise<Uint8Array[]> {
  const bundle = async (module: string | URL): Promise<Uint8Array> => {
    const entry = findModule(resolveActorsPath(module, 'preload'), 'preload');
    if (!/\.[cm]?js$/.test(entry)) return (await bundleActors(entry, { purpose: 'local' })).bytes;
    const imports = [{ specifier: pathToFileURL(entry).href, file: 'preload' }];
    return encodeBundle({ entry, code: '', map: '{"version":3,"sources":[],"mappings":""}', imports });
  };
  return Promise.all(modules.map(bundle));
}

async function build(plan: Plan, imports: Imports): Promise<Esbuild.BuildResult<{ write: false }>> {
  // `import()` would first scan the whole package for its export names.
  const esbuild = createRequire(import.meta.url)('esbuild') as typeof Esbuild;
  // A namespace object also has the names of `export *` from a package, which a list of exports would lose.
  const start = `import * as actors from ${JSON.stringify(plan.entry)}; export default actors;`;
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

export function buildError(cause: unknown, { entry, root }: Plan): ActorError {
  const { errors = [] } = cause as Partial<Esbuild.BuildFailure>;
  const lines = errors.slice(0, MAX_ERRORS_SHOWN).map(({ location, text }) => {
    if (!location || location.file.endsWith(START)) return text;
    return `${resolve(root, location.file)}:${location.line}: ${text}`;
  });
  if (errors.length > lines.length) lines.push(`and ${errors.length - lines.length} more`);
  const reason = lines.map(printable).join('\n') || printable(messageOf(cause));
  return new ActorError('INVALID_OPTION', `The actors module ${printable(entry)} cannot be built: ${reason}`);
}
