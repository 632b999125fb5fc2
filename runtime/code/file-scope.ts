import Module, { createRequire, isBuiltin } from 'node:module';
import { dirname, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { types } from 'node:util';
import { SHIPPED, type FileScope } from './format.ts';
import { installedAt, manifestOf, nearestWith, packageName } from './packages.ts';

/** What a bundle's files find around them. */
export interface Surroundings {
  /** A relative file lies in the first of these. A package may be in any of them. */
  folders: string[];
  /** What `'actorcluster'` stands for. */
  runtime: object;
  /** The project's folder among the shipped files. */
  shippedRoot: string | undefined;
}

/** The scope of a bundled file. */
export function fileScope(file: string, { folders, runtime, shippedRoot = '.' }: Surroundings): FileScope {
  const shippedPath = (specifier: string): string | undefined =>
    specifier.startsWith(SHIPPED) ? resolve(shippedRoot, specifier.slice(SHIPPED.length)) : undefined;
  const places = (folders.length > 0 ? folders : ['.']).map((folder) => resolve(folder, file));
  const filename = places[0]!;
  const url = pathToFileURL(filename).href;
  const placeFor = (specifier: string): string => {
    const name = isBuiltin(specifier) ? undefined : packageName(specifier);
    return places.find((place) => name && installedAt(name, dirname(place))) ?? filename;
  };
  const require = Object.assign(
    (specifier: string): unknown =>
      specifier === 'actorcluster' ? runtime : createRequire(placeFor(specifier))(shippedPath(specifier) ?? specifier),
    {
      resolve: (specifier: string, options?: object) => createRequire(placeFor(specifier)).resolve(specifier, options),
    },
  );
  return {
    url,
    filename,
    dirname: dirname(filename),
    require,
    resolve(specifier) {
      if (isBuiltin(specifier)) return specifier.replace(/^(node:)?/, 'node:');
      return packageName(specifier) ? pathToFileURL(require.resolve(specifier)).href : new URL(specifier, url).href;
    },
    async import(target, options) {
      const specifier = String(target);
      if (specifier === 'actorcluster') return { ...runtime };
      const shipped = shippedPath(specifier);
      const located = shipped === undefined ? specifier : pathToFileURL(shipped).href;
      return requireCommonJs(located, filename) ?? importFrom(placeFor(specifier))(located, options);
    },
  };
}

/** Node finds only some names of a CommonJS package. A bundled one has them all, and so must one that is left out. */
export function withCommonJsNames(namespace: Record<string, unknown>): Record<string, unknown> {
  const exported = Object(namespace.default) as Record<string, unknown>;
  const names: Record<string, unknown> = {};
  for (const source of [exported, namespace]) {
    for (const name of Object.keys(source)) {
      Object.defineProperty(names, name, { get: () => source[name], enumerable: true, configurable: true });
    }
  }
  return names;
}

/** Whether the file belongs to an installed package, and is CommonJS by its name and its package.json. */
export function isCommonJsPackageFile(path: string): boolean {
  if (!/[/\\]node_modules[/\\].*\.c?js$/s.test(path)) return false;
  const folder = nearestWith('package.json', dirname(path));
  return path.endsWith('.cjs') || (folder !== undefined && manifestOf(folder).type !== 'module');
}

/** The namespace of what `require` has given. Node also takes a file for an ES module by its syntax. */
export function namespaceOf(exported: unknown): Record<string, unknown> {
  return withCommonJsNames(
    types.isModuleNamespaceObject(exported) ? (exported as Record<string, unknown>) : { default: exported },
  );
}

/**
 * The namespace of a package's CommonJS file; undefined for anything else. `import()` would keep the package for ever,
 * and would pass by the hooks on `require` with which tracing libraries instrument it.
 */
function requireCommonJs(url: string, parent: string): Record<string, unknown> | undefined {
  if (!/^file:[^?#]*$/.test(url) || !isCommonJsPackageFile(fileURLToPath(url))) return undefined;
  try {
    return namespaceOf(createRequire(parent)(fileURLToPath(url)));
  } catch (error) {
    const code = (error as NodeJS.ErrnoException | undefined)?.code;
    if (code === 'ERR_REQUIRE_ESM' || code === 'ERR_REQUIRE_ASYNC_MODULE') return undefined;
    throw error;
  }
}

/** The `import()` of a module at `filename`. The documented ways to get one need a flag or print a warning. */
function importFrom(filename: string): FileScope['import'] {
  const module = new Module(filename) as Module & { _compile(source: string, filename: string): void };
  module._compile('module.exports = (specifier, options) => import(specifier, options)', filename);
  return module.exports as FileScope['import'];
}
