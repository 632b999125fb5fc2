// Compiles every `ts` block of the manual against the package's types, and runs the README's `main.ts`.
//
// - A block is a module. It may use, without importing them, the package's exports, `cluster`, and the exports of the
//   page's named blocks.
// - A block that starts with `// NAME.ts` is named: the page's other blocks can import it.
// - A comment `<!-- ts: declare const token: string; -->` just before a block adds hidden lines to it.
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { pathOf, runProgram } from '../behaviour/program.ts';
import { publicNames } from './public-api.ts';

const root = pathOf('../..', import.meta.url);
const work = mkdtempSync(join(tmpdir(), 'docs-'));
const docs = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'));
const pages = [
  'README.md',
  'CONTRIBUTING.md',
  'SECURITY.md',
  'CHANGELOG.md',
  'examples/README.md',
  ...docs.map((name) => `docs/${name}`),
];
const read = (page: string) => readFileSync(join(root, page), 'utf8');

interface Block {
  file: string;
  named: boolean;
  /** The line of the page on which the code starts. */
  line: number;
  code: string;
  hidden: string;
}

function blocksOf(page: string): Block[] {
  const text = read(page);
  const pattern = /((?:<!-- ts:(?:(?!-->)[^])*-->\s*)*)^ *```(?:ts|typescript)\n([^]*?)^ *```/dgm;
  return [...text.matchAll(pattern)].map((match) => {
    const line = text.slice(0, match.indices![2]![0]).split('\n').length;
    const name = /^\s*\/\/ ([\w-]+\.ts)\b/.exec(match[2]!)?.[1];
    return {
      file: name ?? `line-${line}.ts`,
      named: !!name,
      line,
      code: match[2]!,
      hidden: match[1]!.replace(/<!-- ts:|-->/g, ''),
    };
  });
}

function declaredIn(code: string): string[] {
  const source = ts.createSourceFile('block.ts', code, ts.ScriptTarget.Latest);
  const names: string[] = [];
  const visit = (node: ts.Node): void => {
    const { name } = node as ts.NamedDeclaration;
    if (name && ts.isIdentifier(name)) names.push(name.text);
    else ts.forEachChild(name ?? node, visit);
    if (ts.isImportClause(node) && node.namedBindings) visit(node.namedBindings);
  };
  for (const statement of source.statements) {
    if (ts.isVariableStatement(statement) || ts.isImportDeclaration(statement) || 'name' in statement) visit(statement);
  }
  return names;
}

/** The block, followed by what it may take for granted, so that its lines keep their numbers. */
function complete(block: Block, offered: Map<string, string>): string {
  const code = `${block.code}\n${block.hidden}`;
  const declared = declaredIn(code);
  const granted = [...offered].filter(([name]) => !declared.includes(name) && new RegExp(`\\b${name}\\b`).test(code));
  return [code, ...granted.map(([, statement]) => statement), 'export {};'].join('\n');
}

let program: ts.Program;

beforeAll(() => {
  mkdirSync(join(work, 'node_modules'));
  symlinkSync(root, join(work, 'node_modules/actorcluster'));
  symlinkSync(join(root, 'node_modules/@types'), join(work, 'node_modules/@types'));
  writeFileSync(join(work, 'package.json'), '{ "type": "module" }');

  const imports = (names: string[], from: string) =>
    names.map((name) => [name, `import { ${name} } from '${from}';`] as const);
  const always = [
    ...imports(publicNames('operator/sdk/index.d.ts').exported, 'actorcluster/kubernetes'),
    ...imports(publicNames('runtime/index.d.ts').exported, 'actorcluster'),
    ['cluster', "declare const cluster: import('actorcluster').Cluster;"] as const,
  ];
  const files = pages.flatMap((page) => {
    const blocks = blocksOf(page);
    const exportsOf = (code: string) =>
      [...code.matchAll(/^ *export (?:async )?\w+\*? (\w+)/gm)].map(([, name]) => name!);
    const ofPage = blocks.flatMap(({ named, code, file }) => (named ? imports(exportsOf(code), `./${file}`) : []));
    mkdirSync(join(work, page), { recursive: true });
    return blocks.map((block) => {
      const path = join(work, page, block.file);
      writeFileSync(path, complete(block, new Map([...always, ...ofPage])), { flag: 'wx' });
      return path;
    });
  });
  program = ts.createProgram(files, {
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2023,
    types: ['node'],
    typeRoots: [join(root, 'node_modules/@types')],
    strict: true,
    allowImportingTsExtensions: true,
    noEmit: true,
  });
});

afterAll(() => rmSync(work, { recursive: true, force: true }));

test.each(pages)('the code of %s compiles', (page) => {
  const problems = blocksOf(page).flatMap((block) => {
    const source = program.getSourceFile(join(work, page, block.file))!;
    return [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)].map((problem) => {
      const line = block.line + source.getLineAndCharacterOfPosition(problem.start ?? 0).line;
      return `${page}:${line}: ${ts.flattenDiagnosticMessageText(problem.messageText, ' ')}`;
    });
  });
  expect(problems).toEqual([]);
});

test.each(pages)('the links of %s lead to files and headings that exist', (page) => {
  const anchorsOf = (file: string) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title!
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const prose = read(page).replace(/^ *```[^]*?^ *```|`[^`\n]*`/gm, '');
  const broken = [...prose.matchAll(/\]\((?!\w+:)([^)#\s]*)(?:#([^)]*))?\)/g)].filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(root, target)) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test.each(['README.md', 'docs/guide.md'])(
  'the main.ts of %s runs as written, and prints what it says',
  async (page) => {
    const cwd = join(work, 'run', page);
    mkdirSync(cwd, { recursive: true });
    for (const { file, code } of blocksOf(page)) writeFileSync(join(cwd, file), code);
    const promised = [...readFileSync(join(cwd, 'main.ts'), 'utf8').matchAll(/console\.log\(.*\); +\/\/ (.*)/g)];
    expect(promised).not.toEqual([]);

    const { code, stdout, stderr } = await runProgram([createRequire(import.meta.url).resolve('tsx/cli'), 'main.ts'], {
      cwd,
    });
    expect({ code, stdout }, stderr).toEqual({ code: 0, stdout: promised.map(([, text]) => `${text}\n`).join('') });
  },
);
