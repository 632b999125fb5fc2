import { readFile } from 'node:fs/promises';
import { sep } from 'node:path';
import type { Loader, OnLoadArgs, OnLoadResult, Plugin, PluginBuild } from 'esbuild';
import { DecoratorCompiler } from './decorators.ts';
import { HOST } from './format.ts';
import { nameInBundle, type Plan, type Purpose } from './plan.ts';
import { decodeSource, EncodingError, refuseCodePage } from './source-text.ts';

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

/** Decodes each source file, and gives it its own `import.meta`, `__dirname` and `import()`, as if it were not bundled. */
export function scopePlugin(plan: Plan): Plugin {
  const decorators = new DecoratorCompiler(plan.warnings);
  return {
    name: 'scope',
    setup(build) {
      build.onLoad({ filter: /\.([cm]?[jt]sx?|json|txt)$/i, namespace: 'file' }, (args) =>
        loadFile(args, plan, build, decorators).catch((error: unknown) => {
          if (!(error instanceof EncodingError)) throw error;
          return { errors: [{ text: error.message, location: { file: args.path, line: error.line } }] };
        }),
      );
    },
  };
}

function loaderOf(path: string): Loader {
  const extension = path.replace(/^.*\.[cm]?/is, '').toLowerCase();
  return extension === 'txt' ? 'text' : (extension as Loader);
}

/** `undefined` leaves the file to esbuild, which knows only UTF-8 and only extensions in lower case. */
async function loadFile(
  args: OnLoadArgs,
  plan: Plan,
  build: PluginBuild,
  decorators: DecoratorCompiler,
): Promise<OnLoadResult | undefined> {
  const { path } = args;
  if (args.with.type === 'bytes') return undefined;
  const loader = args.with.type === 'text' ? 'text' : loaderOf(path);
  const bytes = await readFile(path);
  const { text, utf8 } = decodeSource(bytes);
  // An installed package is read as Node reads it, since its user cannot save it again.
  if (utf8 && !path.split(sep).includes('node_modules')) await refuseCodePage(bytes, loader, build);
  const isCode = loader !== 'json' && loader !== 'text';
  if (isCode && (await plan.files?.skipsSource(path, text, build))) return { loader: 'empty', contents: '' };
  const contents = isCode ? await withScope(decorators.compile(path, text) ?? text, path, plan, build) : text;
  return utf8 && contents === text && /\.[a-z]+$/.test(path) ? undefined : { contents, loader };
}

async function withScope(original: string, path: string, plan: Plan, build: PluginBuild): Promise<string> {
  const source = await redirectImports(original, loaderOf(path), plan.purpose, build);
  if (source === original && !USES_SCOPE.test(source)) return original;
  // On the first line, so that every line keeps its number.
  const declaration = `var ${SCOPE} = ${HOST}.scope(${JSON.stringify(nameInBundle(path, plan))});`;
  return declaration + source.replace(/^#!/, '//');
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
