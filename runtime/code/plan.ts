import { relative, sep } from 'node:path';
import type { PluginBuild } from 'esbuild';

/** `'local'` code runs on this machine, beside its packages; `'ship'` code takes its packages along. */
export type Purpose = 'local' | 'ship';

/** Decides what shipped code takes along as files. All paths are absolute. */
export interface FileRules {
  noteImport(importer: string, specifier: string): void;
  /** Whether the package that is installed at `place` stays out of the bundle. */
  shipsPackage(name: string, place: string, importer: string): boolean;
  shipAddon(path: string): void;
  /** Whether a source file has turned out to belong to a package that stays out. The bundling must then be repeated. */
  skipsSource(path: string, text: string, build: PluginBuild): Promise<boolean>;
}

/** What the steps of one bundling share. */
export interface Plan {
  /** The actors module's file. */
  entry: string;
  purpose: Purpose;
  /** Packages that shipped code leaves to the worker. */
  external: string[];
  /** The project's folder. */
  root: string;
  /** Without them, shipped code takes along only what can be bundled. */
  files?: FileRules;
  /** What the user should hear of. */
  warnings: Set<string>;
}

/** A file's name inside the bundle. Shipped names are relative, so that the hash is the same in every checkout. */
export function nameInBundle(path: string, { purpose, root }: Plan): string {
  return purpose === 'local' ? path : relative(root, path).replaceAll(sep, '/');
}
