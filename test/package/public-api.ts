// Reads the public API out of the built declarations, as an editor does.
import ts from 'typescript';
import { pathOf } from '../behaviour/program.ts';

export interface PublicName {
  /** Such as `Cluster` or `Cluster.close`. */
  name: string;
  /** Its declaration on one line, without comments or members. */
  declaration: string;
  doc: string;
  optional: boolean;
}

const types = pathOf('../../dist/types/', import.meta.url);
const printer = ts.createPrinter({ removeComments: true });

/** The exports of an entry and their members, then the package's other types that those mention. */
export function publicNames(entry: string): { exported: string[]; names: PublicName[] } {
  const program = ts.createProgram([types + entry], { module: ts.ModuleKind.NodeNext, types: [], noEmit: true });
  const checker = program.getTypeChecker();
  const resolve = (symbol: ts.Symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(types + entry)!)!);
  const reached = new Set(exported.map(resolve));
  const names: PublicName[] = [];

  function follow(node: ts.Node): void {
    const name = ts.isTypeReferenceNode(node)
      ? node.typeName
      : ts.isExpressionWithTypeArguments(node) && node.expression;
    const symbol = name && checker.getSymbolAtLocation(name);
    if (symbol && !(symbol.flags & ts.SymbolFlags.TypeParameter)) reached.add(resolve(symbol));
    ts.forEachChild(node, follow);
  }

  function list(node: ts.Node, owner: string): void {
    const isMember = ts.isTypeElement(node) || ts.isClassElement(node);
    const own = isMember ? (node.name?.getText() ?? '()') : '';
    if (own.startsWith('#') || (isMember && ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private)) return;
    const name = own ? `${owner}.${own}` : owner;
    if (own) names.push(describe(node, name));
    ts.forEachChild(node, (child) => list(child, name));
  }

  for (const symbol of reached) {
    for (const node of symbol.declarations ?? []) {
      if (!node.getSourceFile().fileName.startsWith(types)) continue;
      names.push(describe(node, symbol.name));
      list(node, symbol.name);
      follow(node);
    }
  }
  return { exported: exported.map(({ name }) => name).sort(), names };
}

function describe(node: ts.Node, name: string): PublicName {
  const text = printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()).replace(/\s+/g, ' ');
  const hasMembers = ts.isInterfaceDeclaration(node) || ts.isClassDeclaration(node);
  return {
    name,
    declaration: (hasMembers ? text.replace(/ \{ .*/, '') : text).replace(/^(export |declare )+/, ''),
    doc: ts
      .getJSDocCommentsAndTags(node)
      .map((doc) => ts.getTextOfJSDocComment(doc.comment))
      .join(' '),
    optional: ts.isPropertySignature(node) && node.questionToken !== undefined,
  };
}
