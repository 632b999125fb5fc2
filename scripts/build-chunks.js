// esbuild makes a chunk for each set of entry points that share code, and every `import()` is an entry point. A pool
// would then load some forty files, and Node needs longer to find and link those than to read their code.
// So the files that the same start-up paths share are kept in one chunk: whoever imports one of them imports them all.
import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { build } from 'esbuild';

/** What is loaded between the start of a program and its first reply. */
const START_UP = ['runtime/index.ts', 'runtime/start/early-pools.ts', 'runtime/start/local.ts', 'runtime/pool/main.ts'];

/** The files that `roots` import, directly or not, and the roots themselves. */
function closureOf(inputs, roots) {
  const files = new Set(roots);
  for (const file of files) {
    for (const { path, kind, external } of inputs[file].imports) {
      if (kind === 'import-statement' && !external) files.add(path);
    }
  }
  return files;
}

/** A plugin for the build with these options. */
export async function fewerChunks(options) {
  const { inputs, outputs } = (await build({ ...options, write: false, metafile: true })).metafile;
  const paths = START_UP.map((entry) => closureOf(inputs, [entry]));
  const pathsOf = (file) => paths.flatMap((path, index) => (path.has(file) ? [index] : []));
  const shared = Object.keys(inputs).filter((file) => file.endsWith('.ts') && pathsOf(file).length > 1);

  const additions = new Map();
  for (const { entryPoint } of Object.values(outputs)) {
    // Such a file could be made to import its own importers.
    if (!entryPoint || pathsOf(entryPoint).length > 0) continue;
    let added = [];
    for (let before = -1; added.length > before;) {
      before = added.length;
      const touched = new Set([...closureOf(inputs, [entryPoint, ...added])].map((file) => pathsOf(file).join()));
      added = shared.filter((file) => touched.has(pathsOf(file).join()));
    }
    additions.set(resolve(entryPoint), added.map((file) => `import ${JSON.stringify(resolve(file))};`).join('\n'));
  }

  return {
    name: 'fewer chunks',
    setup(plugin) {
      plugin.onLoad({ filter: /\.ts$/ }, async ({ path }) =>
        additions.has(path)
          ? { contents: `${await readFile(path, 'utf8')}\n${additions.get(path)}`, loader: 'ts' }
          : undefined,
      );
    },
  };
}
