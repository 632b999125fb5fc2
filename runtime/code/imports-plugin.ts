import { existsSync, realpathSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { basename, dirname, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { OnLoadResult, OnResolveArgs, OnResolveResult, Plugin, PluginBuild } from 'esbuild';
import { JOIN_GROUP } from '../actor/collective.ts';
import { HOST, SHIPPED, type BundleContents } from './format.ts';
import { installedAt, isExternal, isNativePackage, packageName } from './packages.ts';
import { nameInBundle, type Plan } from './plan.ts';

/** The namespace of the small modules that stand in for what is not bundled. */
export const STAND_IN = 'actorcluster';

/** Marks the plugin's own questions to esbuild's resolver, which would otherwise come back to it. */
const OWN = Symbol('own');

const quote = JSON.stringify;

/** What `runtime/collective.ts` does. Bundling that file would take this whole package along to the workers. */
const COLLECTIVE = `export async function joinGroup(ctx, options) {
  const join = ctx?.[Symbol.for(${quote(JOIN_GROUP.description)})];
  if (join) return join.call(ctx, options);
  throw new ${HOST}.runtime.ActorError("INVALID_OPTION", "joinGroup takes an actor's this.ctx, on a worker of release 0.2 or later.");
}`.replaceAll(/\n */g, ' ');

/** A stand-in's path is its source, so equal ones are bundled once. */
const standIn = (source: string): OnResolveResult => ({ namespace: STAND_IN, path: source });

/** esbuild takes a `*` in an import for a pattern, though a folder or a file may have one in its name. */
async function resolveWithStar(args: OnResolveArgs, build: PluginBuild): Promise<OnResolveResult | undefined> {
  const { kind, importer } = args;
  const path = resolve(args.resolveDir, args.path);
  if (!basename(path).includes('*')) {
    return build.resolve(`./${basename(path)}`, { kind, importer, resolveDir: dirname(path), pluginData: OWN });
  }
  const found = [path, path.replace(/\.([cm]?)js$/, '.$1ts'), `${path}.ts`, `${path}.js`].find(existsSync);
  return found === undefined ? undefined : { path: realpathSync(found) };
}

/** Decides, for each import, whether it is bundled or left to the `BundleHost`. */
export class Imports {
  readonly #awaited = new Map<string, BundleContents['imports'][number]>();
  readonly #native = new Map<string, boolean>();

  constructor(private readonly plan: Plan) {}

  get plugin(): Plugin {
    return {
      name: 'imports',
      setup: (build) => {
        build.onResolve({ filter: /./ }, (args) => (args.pluginData === OWN ? undefined : this.#resolve(args, build)));
        build.onLoad({ filter: /./, namespace: STAND_IN }, ({ path }) => ({ contents: path }));
        build.onLoad({ filter: /\.node$/, namespace: 'file' }, ({ path }) => this.#addon(path));
      },
    };
  }

  /** What `code` needs imported before it runs. esbuild resolves in any order, but writes in the order of running. */
  neededBy(code: string): BundleContents['imports'] {
    return [...this.#awaited.values()]
      .map((entry) => ({ entry, at: code.indexOf(`${HOST}.imported.get(${quote(entry.specifier)})`) }))
      .sort((a, b) => a.at - b.at || (a.entry.specifier < b.entry.specifier ? -1 : 1))
      .map(({ entry }) => entry);
  }

  async #resolve(args: OnResolveArgs, build: PluginBuild): Promise<OnResolveResult | undefined> {
    const { path, kind, importer, resolveDir } = args;
    if (args.namespace === STAND_IN) return standIn(path);
    this.plan.files?.noteImport(importer, path);
    if (path === 'actorcluster/collective') return standIn(COLLECTIVE);
    if (path === 'actorcluster') return standIn(`module.exports = ${HOST}.runtime`);
    if (path.startsWith('file:')) return build.resolve(fileURLToPath(path), { kind, importer, resolveDir });
    const name = isBuiltin(path) ? undefined : packageName(path);
    if (name === undefined) return path.includes('*') ? resolveWithStar(args, build) : undefined;
    return this.plan.purpose === 'local'
      ? this.#localPackage(name, args, build)
      : this.#shippedPackage(name, args, build);
  }

  async #localPackage(name: string, args: OnResolveArgs, build: PluginBuild): Promise<OnResolveResult | undefined> {
    const { path, kind, importer, resolveDir } = args;
    const found = await build.resolve(path, { kind, importer, resolveDir, pluginData: OWN });
    // A package that is asked for only while running may be optional.
    if (found.errors.length > 0) return kind === 'import-statement' ? undefined : this.#leaveToHost(path, args);
    // An alias from tsconfig.json looks like a package, and Node cannot load a workspace's TypeScript.
    if (!installedAt(name, resolveDir) || !/\.([cm]?js|node)$/.test(found.path)) return undefined;
    if (found.path.endsWith('.node')) return { path: found.path };
    return this.#leaveToHost(kind === 'require-call' ? found.path : pathToFileURL(found.path).href, args);
  }

  async #shippedPackage(name: string, args: OnResolveArgs, build: PluginBuild): Promise<OnResolveResult | undefined> {
    const { path, kind, importer, resolveDir } = args;
    const { files, external } = this.plan;
    if (isExternal(path, external)) return this.#leaveToHost(path, args);
    const place = installedAt(name, resolveDir);
    if (place !== undefined && !files) return this.#refuseNative(name, place);
    if (place === undefined ? kind === 'import-statement' : !files?.shipsPackage(name, place, importer))
      return undefined;
    const found = await build.resolve(path, { kind, importer, resolveDir, pluginData: OWN });
    if (found.errors.length > 0) return kind === 'import-statement' ? undefined : this.#leaveToHost(path, args);
    if (place === undefined || !/\.[cm]?js$/.test(found.path)) return undefined;
    return this.#leaveToHost(SHIPPED + nameInBundle(found.path, this.plan), args);
  }

  #refuseNative(name: string, place: string): OnResolveResult | undefined {
    if (!this.#native.has(place)) this.#native.set(place, isNativePackage(realpathSync(place)));
    if (!this.#native.get(place)) return undefined;
    const advice = `Install it in the workers' image, and name it in the option external: ["${name}"].`;
    return { errors: [{ text: `The package "${name}" has a native addon, which cannot be bundled. ${advice}` }] };
  }

  #addon(path: string): OnLoadResult {
    const { purpose, files } = this.plan;
    if (purpose === 'ship' && !files) {
      return { errors: [{ text: `${path} is a native addon. Put it in a package, and name that in "external".` }] };
    }
    files?.shipAddon(path);
    const specifier = files ? SHIPPED + nameInBundle(path, this.plan) : path;
    return { contents: `module.exports = ${this.#scope(path)}.require(${quote(specifier)})` };
  }

  #leaveToHost(specifier: string, { kind, importer }: OnResolveArgs): OnResolveResult {
    const scope = this.#scope(importer);
    if (kind === 'dynamic-import') {
      // `import()` resolves with this module, and a promise follows whatever has a `then`.
      return standIn(`export const then = (ok, fail) => ${scope}.import(${quote(specifier)}).then(ok, fail)`);
    }
    if (kind !== 'import-statement') return standIn(`module.exports = ${scope}.require(${quote(specifier)})`);
    const file = nameInBundle(importer, this.plan);
    const earlier = this.#awaited.get(specifier);
    if (!earlier || file < earlier.file) this.#awaited.set(specifier, { specifier, file });
    // The names are not known yet, and only a CommonJS module may export names that esbuild cannot see.
    const namespace = `${HOST}.imported.get(${quote(specifier)})`;
    return standIn(`export * from ${quote(`module.exports = ${namespace}`)}; export default ${namespace}.default`);
  }

  #scope(path: string): string {
    return `${HOST}.scope(${quote(nameInBundle(path, this.plan))})`;
  }
}
