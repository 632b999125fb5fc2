import { readFile } from 'node:fs/promises';
import type { Loader, Plugin, PluginBuild } from 'esbuild';
import { HOST } from './format.ts';
import { nameInBundle, type Plan, type Purpose } from './plan.ts';

const SCOPE = '__fileScope';

/** esbuild applies these to the whole bundle, but looks `SCOPE` up in each file, which declares its own. */
export const scopeDefines = {
  'import.meta': SCOPE,
  __dirname: `${SCOPE}.dirname`,
  __filename: `${SCOPE}.filename`,
  'require.resolve': `${SCOPE}.require.resolve`,
};

const USES_SCOPE = /\bimport\s*\.\s*meta|__dirname|__filename|\brequire\s*\.\s*resolve/;

/** `import(` with anything but one plain string. */
const COMPUTED_IMPORT = /\bimport(?=\s*\((?!\s*(?:\/\*[^]*?\*\/\s*)*(['"`])[^'"`$]*\1\s*[,)]))/g;

/** Computed imports for which esbuild bundles every file that may be meant, since Node could not load it later. */
const BUNDLED_PATTERN: Record<Purpose, RegExp> = {
  local: /^import\s*\(\s*`\.\.?\/[^`]*\.[cm]?tsx?`/,
  ship: /^import\s*\(\s*['"`]\.\.?\//,
};

/** Gives each source file its own `import.meta`, `__dirname` and `import()`, as if it had not been bundled. */
export function scopePlugin(plan: Plan): Plugin {
  return {
    name: 'scope',
    setup(build) {
      build.onLoad({ filter: /\.[cm]?[jt]sx?$/, namespace: 'file' }, async ({ path }) => {
        const loader = path.replace(/^.*\.[cm]?/s, '') as Loader;
        const original = await readFile(path, 'utf8');
        const source = await redirectImports(original, loader, plan.purpose, build);
        if (source === original && !USES_SCOPE.test(source)) return undefined;
        // On the first line, so that every line keeps its number.
        const declaration = `var ${SCOPE} = ${HOST}.scope(${JSON.stringify(nameInBundle(path, plan))});`;
        return { contents: declaration + source.replace(/^\uFEFF?#!/, '//'), loader };
      });
    },
  };
}

/**
 * Sends computed imports to the file's scope. The same text can be a method's name or lie in a string, so each
 * candidate gets a name of its own, and those that esbuild takes for variables are the real ones.
 */
async function redirectImports(source: string, loader: Loader, purpose: Purpose, build: PluginBuild): Promise<string> {
  const define: Record<string, string> = {};
  const marked = source.replace(COMPUTED_IMPORT, (word, _quote, at: number) => {
    if (BUNDLED_PATTERN[purpose].test(source.slice(at))) return word;
    define[`__candidate${at}`] = `__real${at}_`;
    return `__candidate${at}`;
  });
  if (marked === source) return source;
  // The build itself reports a syntax error, with its place.
  const { code } = await build.esbuild.transform(marked, { loader, define }).catch(() => ({ code: '' }));
  return source.replace(COMPUTED_IMPORT, (word, _quote, at: number) =>
    code.includes(`__real${at}_`) ? `${SCOPE}.import` : word,
  );
}
