// Node keeps every ES module until the process ends. So a bundle's code, which esbuild writes as an ES module, is run
// as the body of an async function, which can be collected like any other.
import Module from 'node:module';
import { HOST, type BundleHost } from './format.ts';

/** A static import, as esbuild writes it. The same text can also lie in a template literal or a comment. */
const IMPORT = /^import (?:((?:[^\s"'`;{}*,]+(?:, )?)?(?:\* as [^\s"'`;]+|\{[^{}`;/]*\})?) from )?"([\w:/]+)";$/gm;
/** The one export, which only license comments follow. */
const EXPORT = /^export \{\s*(\S+) as default\s*\};$/gm;

const NAMESPACES = `${HOST}_namespaces`;

type Body<Result> = (host?: BundleHost, namespaces?: object[]) => Promise<Result>;

/** Compiles as Node does for a CommonJS file. The documented ways need a flag, or print a warning, for `import()`. */
function compile<Result>(body: string, filename: string, name: string, mapComment = ''): Body<Result> {
  const module = new Module(filename) as Module & { _compile(source: string, filename: string): void };
  // The parameters hide the variables of CommonJS. All is on one line, so that the code's lines keep their numbers.
  const head = `module.exports = function (${HOST}, ${NAMESPACES}, module, exports, __filename, __dirname) {`;
  module._compile(
    `${head} "use strict"; return (async () => {${body}\n})(); };\n//# sourceURL=${name}${mapComment}`,
    filename,
  );
  return module.exports as Body<Result>;
}

/** The code with each of `matches`, which are in order, replaced. Lines keep their numbers. */
function replaced(code: string, matches: RegExpExecArray[], text: (index: number) => string): string {
  let from = 0;
  const parts = matches.map(({ 0: statement, index: at }, index) => {
    const before = code.slice(from, at);
    from = at + statement.length;
    return before + text(index) + statement.replace(/[^\n]/g, '');
  });
  return parts.join('') + code.slice(from);
}

/**
 * The code's real import statements. V8 is the parser: each candidate becomes a function declaration, and only those
 * that stand where a statement can are then defined. None of the code runs.
 */
async function findImports(code: string, filename: string): Promise<RegExpExecArray[]> {
  const candidates = [...code.matchAll(IMPORT)];
  if (candidates.length === 0) return [];
  const nameOf = (index: number): string => `${HOST}_candidate${index}`;
  const kinds = candidates.map((_, index) => `typeof ${nameOf(index)}`);
  const marked = replaced(code, candidates, (index) => `function ${nameOf(index)}() {}`);
  const found = await compile<string[]>(`return [${kinds.join()}]; ${marked}`, filename, 'actorcluster-imports')();
  return candidates.filter((_, index) => found[index] === 'function');
}

/** Each variable that an import clause declares, with the name that it imports; none for the whole namespace. */
function bindingsOf(clause: string): { local: string; imported?: string }[] {
  const [outside = '', inside = ''] = clause.split(/[{}]/);
  const itemsOf = (list: string): string[][] =>
    list.split(',').flatMap((item) => (item.trim() === '' ? [] : [item.trim().split(' as ')]));
  return [
    ...itemsOf(outside).map(([first = '', local]) => (local ? { local } : { local: first, imported: 'default' })),
    ...itemsOf(inside).map(([imported = '', local = imported]) => ({ local, imported })),
  ];
}

/** The declarations that stand in for one import statement. */
function declare([, clause = '', specifier]: RegExpExecArray, namespace: object, index: number): string[] {
  return bindingsOf(clause).map(({ local, imported }) => {
    if (imported === undefined) return `const ${local} = ${NAMESPACES}[${index}];`;
    if (imported in namespace) return `const ${local} = ${NAMESPACES}[${index}].${imported};`;
    throw new SyntaxError(`The requested module '${specifier}' does not provide an export named '${imported}'`);
  });
}

/** Runs a bundle's code, and gives its default export. Stacks call the code `name`. */
export async function evaluate(
  { code, entry, name, mapComment }: { code: string; entry: string; name: string; mapComment: string },
  host: BundleHost,
): Promise<object> {
  const scope = host.scope(entry);
  const exported = [...code.matchAll(EXPORT)].slice(-1);
  const body = replaced(code, exported, () => `return ${exported[0]?.[1]};`);
  const imports = await findImports(body, scope.filename);
  const namespaces: object[] = [];
  for (const [, , specifier = ''] of imports) namespaces.push(await scope.import(specifier));
  const prelude = [
    // This closure makes every function of the code refer to the host, which so lives as long as any of them.
    `const { require } = ${HOST}.scope(${JSON.stringify(entry)}), ${HOST}_kept = () => ${HOST};`,
    ...imports.flatMap((statement, index) => declare(statement, namespaces[index]!, index)),
  ];
  const run = compile<object>(prelude.join('') + replaced(body, imports, () => ''), scope.filename, name, mapComment);
  return run(host, namespaces);
}
