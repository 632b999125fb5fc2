// An ESLint rule against import cycles. The rule of eslint-plugin-import-x always leaves out `import type`, and a cycle
// of types ties files together for a reader just as much.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

/** The imports of each file, kept until the file changes. */
const known = new Map();

/** The project's files that `text` imports or exports from, each with the place of its name in the text. */
function importsIn(file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => ({ target: resolve(dirname(file), fileName), pos }))
    .filter(({ target }) => existsSync(target));
}

function importsOf(file) {
  const { mtimeMs } = statSync(file);
  if (known.get(file)?.mtimeMs !== mtimeMs) {
    known.set(file, { mtimeMs, targets: importsIn(file, readFileSync(file, 'utf8')).map(({ target }) => target) });
  }
  return known.get(file).targets;
}

/** The shortest chain of imports from one file to another, or undefined if there is none. */
function shortestChain(from, to) {
  const chains = new Map([[from, [from]]]);
  for (const [file, chain] of chains) {
    if (file === to) return chain;
    for (const next of importsOf(file)) if (!chains.has(next)) chains.set(next, [...chain, next]);
  }
  return undefined;
}

export const noCycle = {
  meta: { type: 'problem', schema: [], messages: { cycle: 'This import starts a cycle: {{chain}}' } },
  create: (context) => ({
    Program() {
      const { filename, sourceCode, cwd } = context;
      for (const { target, pos } of importsIn(filename, sourceCode.text)) {
        const chain = shortestChain(target, filename)?.map((file) => relative(cwd, file));
        if (!chain) continue;
        context.report({
          loc: sourceCode.getLocFromIndex(pos),
          messageId: 'cycle',
          data: { chain: chain.join(' → ') },
        });
      }
    },
  }),
};
