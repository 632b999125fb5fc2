// Learns, while esbuild bundles, which packages would not work from a bundle.
import { realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import type { PluginBuild } from 'esbuild';
import { isNativePackage, manifestOf } from '../packages.ts';
import type { FileRules } from '../plan.ts';
import type { PackageSet } from './package-set.ts';
import { packageFolderOf } from './paths.ts';

/** Code that asks where its own file is. */
export const KNOWS_ITS_PLACE =
  /\b(__dirname|__filename|createRequire)\b|\bimport\s*\.\s*meta\b|\brequire\s*\.\s*resolve\b/;

/** Code that loads a module whose name a bundler cannot see. */
export const LOADS_BY_NAME = new RegExp(
  [
    /\b(createRequire|__non_webpack_require__)\b/,
    /(?<![.\w$])(require|import)\s*\((?!\s*(?<quote>['"`])[^'"`$]*\k<quote>\s*[,)]|\s*\))/,
    /(?<![=!])[=(,]\s*require\s*[;,)]/,
    /\beval\s*\(\s*['"`]require/,
  ]
    .map(({ source }) => source)
    .join('|'),
);

/** Comments often mention these words. Removing them from a larger file would take longer than it is worth. */
const MAX_STRIPPED_LENGTH = 600_000;

async function needsItsFiles(text: string, { esbuild }: PluginBuild): Promise<boolean> {
  const shows = (code: string): boolean => KNOWS_ITS_PLACE.test(code) || LOADS_BY_NAME.test(code);
  if (!shows(text)) return false;
  if (text.length > MAX_STRIPPED_LENGTH) return true;
  const stripping = esbuild.transform(text, { minifyWhitespace: true, legalComments: 'none' });
  return shows((await stripping.catch(() => ({ code: text }))).code);
}

/** One source file of the project that is in the bundle. */
export interface OwnSource {
  text: string;
  /** The specifiers that esbuild has resolved for it. */
  imports: Set<string>;
}

/** The findings of one run of esbuild. The run's output counts only if it has found no further package. */
export class Survey implements FileRules {
  readonly sources = new Map<string, OwnSource>();
  /** Native addons that the project's own code imports by path. */
  readonly addons = new Set<string>();
  readonly #known: Set<string>;
  readonly #native = new Map<string, boolean>();

  constructor(private readonly set: PackageSet) {
    this.#known = new Set(set.packages.keys());
  }

  get foundPackages(): boolean {
    return this.set.packages.size > this.#known.size;
  }

  noteImport(importer: string, specifier: string): void {
    this.sources.get(importer)?.imports.add(specifier);
  }

  shipsPackage(name: string, place: string, importer: string): boolean {
    const folder = realpathSync.native(place);
    if (!this.set.packages.has(folder)) {
      if (!this.#native.has(folder)) this.#native.set(folder, isNativePackage(folder));
      if (!this.#native.get(folder)) return false;
    }
    const parent = packageFolderOf(importer);
    this.set.addByName(name, dirname(importer), !parent || Object.hasOwn(manifestOf(parent).dependencies ?? {}, name));
    return true;
  }

  shipAddon(path: string): void {
    const folder = packageFolderOf(path);
    if (folder) this.set.add(folder, true);
    else this.addons.add(path);
  }

  async skipsSource(path: string, text: string, build: PluginBuild): Promise<boolean> {
    const folder = packageFolderOf(path);
    // A file of a shipped package is bundled only if it is imported by its path, or is the actors module itself.
    if (folder === undefined || this.#known.has(folder) || !/\.[cm]?js$/.test(path)) {
      this.sources.set(path, { text, imports: new Set() });
      return false;
    }
    if (!this.set.packages.has(folder) && (await needsItsFiles(text, build))) this.set.add(folder, true);
    return this.set.packages.has(folder);
  }
}
