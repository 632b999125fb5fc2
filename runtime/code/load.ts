import { resolve } from 'node:path';
import { ActorError, messageOf } from '../actor/errors.ts';
import { sourceMapComment } from './debugger.ts';
import { evaluate } from './evaluate.ts';
import { fileScope, isCommonJsPackageFile, namespaceOf, withCommonJsNames, type Surroundings } from './file-scope.ts';
import type { Unpacked } from './files/unpack.ts';
import { decodeBundle, SHIPPED, type BundleContents, type BundleHost, type ReadBlob } from './format.ts';
import { mapStacks } from './stacks.ts';

type BundleImport = BundleContents['imports'][number];

/** The loader's own frames. In the built package, both are in one file. */
const OWN_FILES = [import.meta.url, new URL('./evaluate.ts', import.meta.url).href];

/** What a bundle's code finds around it. */
export interface LoadOptions {
  /** The public exports of this package, which the code gets for 'actorcluster'. */
  runtime: object;
  /** Folders in which to look for the packages that shipped code left out, in order. */
  resolveFrom: string[];
  /** Reads the files that come with shipped code. */
  readBlob?: ReadBlob | undefined;
  /** Where those files may be unpacked if the temporary folder cannot take them. */
  spillPaths?: string[];
}

/** Keeps a bundle's exports alive for as long as any of its code is, such as a timer that it has left running. */
const exportsOf = new WeakMap<BundleHost, object>();

const unloaded = new FinalizationRegistry<Unpacked>((unpacked) => unpacked.release());

async function unpackFiles(
  bytes: Uint8Array,
  { files }: BundleContents,
  options: LoadOptions,
): Promise<Unpacked | undefined> {
  if (!files) return undefined;
  const { readBlob, resolveFrom, spillPaths = [] } = options;
  if (!readBlob) throw new TypeError('Code with files needs a store to read them from.');
  return (await import('./files/unpack.ts')).unpack(bytes, files, { readBlob, resolveFrom, spillPaths });
}

/** An import that has failed. Its message says which, and what to do. */
class ImportFailure extends Error {
  constructor({ specifier, file }: BundleImport, cause: unknown) {
    const reason = `${describe(cause)}${installAdvice(cause, specifier)}`;
    super(`${file} imports "${specifier.replace(SHIPPED, '')}": ${reason}`, { cause });
  }
}

/**
 * Imports what the code cannot wait for. Shipped CommonJS packages that come after all those are loaded when the code
 * reaches them, as they would be in the bundle: the code before them may set variables that they read.
 */
async function importPackages(imports: BundleImport[], surroundings: Surroundings): Promise<BundleHost['imported']> {
  const canWait = ({ specifier }: BundleImport): boolean =>
    specifier.startsWith(SHIPPED) &&
    isCommonJsPackageFile(resolve(surroundings.shippedRoot!, specifier.slice(SHIPPED.length)));
  const namespaces = new Map<string, Record<string, unknown>>();
  for (const each of imports.slice(0, imports.findLastIndex((later) => !canWait(later)) + 1)) {
    const namespace = await fileScope(each.file, surroundings)
      .import(each.specifier)
      .catch((cause: unknown) => {
        throw new ImportFailure(each, cause);
      });
    namespaces.set(each.specifier, withCommonJsNames(namespace));
  }
  return {
    get(specifier) {
      const each = namespaces.has(specifier) ? undefined : imports.find((one) => one.specifier === specifier);
      try {
        if (each) namespaces.set(specifier, namespaceOf(fileScope(each.file, surroundings).require(specifier)));
      } catch (cause) {
        throw new ImportFailure(each!, cause);
      }
      return namespaces.get(specifier);
    },
  };
}

/** Runs a bundle from memory, and resolves with the exports of its actors module. Each call runs it anew. */
export async function loadBundle(bytes: Uint8Array, options: LoadOptions): Promise<Record<string, unknown>> {
  const contents = decodeBundle(bytes);
  const { code, entry, map, files } = contents;
  const { runtime, resolveFrom } = options;
  const unpacked = await unpackFiles(bytes, contents, options);
  const folders = unpacked && files?.besideSources ? [unpacked.root, ...resolveFrom] : resolveFrom;
  const surroundings = { folders, runtime, shippedRoot: unpacked?.root };
  try {
    const imported = await importPackages(contents.imports, surroundings);
    const host: BundleHost = { runtime, imported, scope: (file) => fileScope(file, surroundings) };
    const mapComment = sourceMapComment(map, (source) => resolve(folders[0] ?? '.', source));
    const exports = { ...(await evaluate({ code, entry, name: mapStacks(map, host), mapComment }, host)) };
    exportsOf.set(host, exports);
    if (unpacked) unloaded.register(host, unpacked);
    return exports;
  } catch (thrown) {
    unpacked?.abandon();
    const [reason, cause] =
      thrown instanceof ImportFailure ? [thrown.message, thrown.cause] : [describe(thrown), thrown];
    throw new ActorError('INVALID_OPTION', `The actors module ${entry} failed to load: ${reason}`, { cause });
  }
}

/** The message, after the place of the first frame that is in a source file. */
function describe(thrown: unknown): string {
  const stack = thrown instanceof Error ? String(thrown.stack) : '';
  const places = [...stack.matchAll(/^ +at (?:async )?(?:.*? \()?(.+:\d+):\d+\)?$/gm)].map(([, place]) => place!);
  const place = places.find(
    (each) => !/^(node:|actorcluster-bundle-)/.test(each) && !OWN_FILES.some((file) => each.includes(file)),
  );
  const message = messageOf(thrown);
  return place ? `${place}: ${message}` : message;
}

function installAdvice(cause: unknown, specifier: string): string {
  const missing = /MODULE_NOT_FOUND$/.test(String((cause as { code?: unknown } | undefined)?.code));
  if (!missing || specifier.startsWith('file:')) return '';
  if (specifier.startsWith(SHIPPED)) return '. Name the missing package in the option "include".';
  return '. Install it where the worker runs, or leave it out of "external" to ship it.';
}
