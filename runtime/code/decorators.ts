// esbuild knows no types, so it cannot honour `emitDecoratorMetadata`. The project's own TypeScript compiles such files.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type * as TypeScript from 'typescript';
import { installedAt, nearestWith } from './packages.ts';

const DECORATED = /(^\s*|[(,{;]\s*)@[A-Za-z_$][\w$.]*\s*[(\s]/m;

/** Compiles the decorated files of one bundling. */
export class DecoratorCompiler {
  /** By the path of their tsconfig.json. */
  readonly #programs = new Map<string, TypeScript.Program>();

  constructor(private readonly warnings: Set<string>) {}

  /** The file as JavaScript with its metadata and a source map; undefined if esbuild alone compiles it rightly. */
  compile(path: string, text: string): string | undefined {
    if (!/\.[cm]?tsx?$/.test(path) || !DECORATED.test(text)) return undefined;
    const folder = nearestWith('tsconfig.json', dirname(path));
    if (folder === undefined) return undefined;
    const config = join(folder, 'tsconfig.json');
    const settings = readFileSync(config, 'utf8');
    const asked = /^[^/\n]*"emitDecoratorMetadata"\s*:\s*true/m.test(settings);
    if (!asked && !settings.includes('"extends"')) return undefined;
    const ts = installedAt('typescript', folder) && (createRequire(config)('typescript') as Partial<typeof TypeScript>);
    if (ts && ts.createProgram) return this.#emit(ts as typeof TypeScript, config, path);
    const advice = 'Install typescript, version 6 or earlier, in the project.';
    if (asked)
      this.warnings.add(`${config} sets emitDecoratorMetadata, but the actors get no such metadata. ${advice}`);
    return undefined;
  }

  #emit(ts: typeof TypeScript, config: string, path: string): string | undefined {
    let program = this.#programs.get(config);
    if (!program?.getSourceFile(path)) {
      const options = program?.getCompilerOptions() ?? optionsOf(ts, config);
      if (!options.emitDecoratorMetadata) return undefined;
      program = ts.createProgram([...(program?.getRootFileNames() ?? []), path], options, undefined, program);
      this.#programs.set(config, program);
    }
    let output: string | undefined;
    program.emit(program.getSourceFile(path), (_name, text) => (output = text));
    return output;
  }
}

/** The project's options, with those changed that would give anything but one ES module for each file. */
function optionsOf(ts: typeof TypeScript, config: string): TypeScript.CompilerOptions {
  const host = { ...ts.sys, readDirectory: () => [], onUnRecoverableConfigFileDiagnostic: () => {} };
  const { options = {} } = ts.getParsedCommandLineOfConfigFile(config, undefined, host) ?? {};
  const off = [
    'noEmit',
    'noEmitOnError',
    'emitDeclarationOnly',
    'declaration',
    'declarationMap',
    'composite',
    'incremental',
  ]
    .concat(
      'sourceMap',
      'sourceRoot',
      'mapRoot',
      'outDir',
      'outFile',
      'rewriteRelativeImportExtensions',
      'removeComments',
    )
    .map((name): [string, undefined] => [name, undefined]);
  return {
    target: ts.ScriptTarget.ES2022,
    ...options,
    ...Object.fromEntries(off),
    module: ts.ModuleKind.ESNext,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    inlineSourceMap: true,
  };
}
