// The package's types under the strictest settings, and the errors that they give for common mistakes.
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { pathOf } from '../behaviour/program.ts';

const root = pathOf('../..', import.meta.url);

/** The compiler's errors for a program of one file, which imports the package by its name. */
function errorsOf(code: string, skipLibCheck: boolean): string[] {
  const file = join(root, 'test/package/program.ts');
  const options: ts.CompilerOptions = {
    strict: true,
    exactOptionalPropertyTypes: true,
    noUncheckedIndexedAccess: true,
    skipLibCheck,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    types: ['node'],
    typeRoots: [join(root, 'node_modules/@types')],
    noEmit: true,
  };
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (name) => (name === file ? code : readFile(name));
  const diagnostics = ts.getPreEmitDiagnostics(ts.createProgram([file], options, host));
  return diagnostics.map(
    (each) => `${each.file?.fileName}: ${ts.flattenDiagnosticMessageText(each.messageText, '\n')}`,
  );
}

test('every entry compiles with skipLibCheck off and exactOptionalPropertyTypes on', () => {
  const entries = ['actorcluster', 'actorcluster/kubernetes', 'actorcluster/testing'];
  expect(errorsOf(entries.map((entry, n) => `export * as entry${n} from '${entry}';`).join('\n'), false)).toEqual([]);
});

test('the compiler names the option args where a constructor lacks its arguments', () => {
  const errors = errorsOf(
    `import { Actor, type Cluster } from 'actorcluster';
    declare const cluster: Cluster;
    class Account extends Actor {
      constructor(readonly owner: string) { super(); }
    }
    void cluster.createActor(Account);
    void cluster.createReplicas(Account);
    void cluster.createActor(Account, { id: 'a' });`,
    true,
  );
  expect(errors).toEqual(Array(3).fill(expect.stringContaining('with the option args for its constructor')));
});
