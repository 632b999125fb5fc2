// The package as CommonJS, for loaders that cannot require an ES module, such as Jest's. Node itself never loads it.
import { writeFile } from 'node:fs/promises';
import { build } from 'esbuild';

// `import()` becomes `require`, which takes a path where the other takes a URL.
// Node 20 and 22 add two symbols to their own realm only, so Jest's has none.
const BANNER = `"use strict";
Symbol.dispose ??= Symbol.for('nodejs.dispose');
Symbol.asyncDispose ??= Symbol.for('nodejs.asyncDispose');
const __moduleUrl = require('node:url').pathToFileURL(__filename).href;
require = ((load) => (id) => load(id.startsWith('file:') ? load('node:url').fileURLToPath(id) : id))(require);`;

/** The entries share one file, and so one copy of the runtime. Each runs when it is first required. */
export async function buildCommonJs(entries, options) {
  const lines = Object.entries(entries).map(([name, file]) => `exports.${name} = () => require('./${file}');`);
  await build({
    ...options,
    stdin: { contents: lines.join('\n'), resolveDir: '.', sourcefile: 'entries.cjs' },
    outfile: 'dist/entries.cjs',
    format: 'cjs',
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': '__moduleUrl' },
    banner: { js: BANNER },
  });
  for (const [name, file] of Object.entries(entries)) {
    await writeFile(`dist/${name}.d.cts`, `export * from './types/${file.replace(/\.ts$/, '.js')}';\n`);
    await writeFile(`dist/${name}.cjs`, `module.exports = require('./entries.cjs').${name}();\n`);
  }
}
