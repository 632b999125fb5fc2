import Module, { createRequire, isBuiltin } from 'node:module';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { FileScope } from './format.ts';
import { installedAt, packageName } from './packages.ts';

/** The scope of a bundled file. A relative `file` lies in the first of `folders`; a package may be in any of them. */
export function fileScope(file: string, folders: string[], runtime: object): FileScope {
  const places = (folders.length > 0 ? folders : ['.']).map((folder) => resolve(folder, file));
  const filename = places[0]!;
  const url = pathToFileURL(filename).href;
  const placeFor = (specifier: string): string => {
    const name = isBuiltin(specifier) ? undefined : packageName(specifier);
    return places.find((place) => name && installedAt(name, dirname(place))) ?? filename;
  };
  const require = Object.assign(
    (specifier: string): unknown =>
      specifier === 'actorcluster' ? runtime : createRequire(placeFor(specifier))(specifier),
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
      return specifier === 'actorcluster' ? { ...runtime } : importFrom(placeFor(specifier))(specifier, options);
    },
  };
}

/** The `import()` of a module at `filename`. The documented ways to get one need a flag or print a warning. */
function importFrom(filename: string): FileScope['import'] {
  const module = new Module(filename) as Module & { _compile(source: string, filename: string): void };
  module._compile('module.exports = (specifier, options) => import(specifier, options)', filename);
  return module.exports as FileScope['import'];
}
