import { resolve } from 'node:path';
import { ActorError, messageOf } from '../actor/errors.ts';
import { sourceMapComment } from './debugger.ts';
import { evaluate } from './evaluate.ts';
import { fileScope, withCommonJsNames } from './file-scope.ts';
import type { Unpacked } from './files/unpack.ts';
import { decodeBundle, SHIPPED, type BundleContents, type BundleHost, type ReadBlob } from './format.ts';
import { mapStacks } from './stacks.ts';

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

/** Runs a bundle from memory, and resolves with the exports of its actors module. Each call runs it anew. */
export async function loadBundle(bytes: Uint8Array, options: LoadOptions): Promise<Record<string, unknown>> {
  const contents = decodeBundle(bytes);
  const { runtime, resolveFrom } = options;
  const unpacked = await unpackFiles(bytes, contents, options);
  const folders = unpacked && contents.files?.besideSources ? [unpacked.root, ...resolveFrom] : resolveFrom;
  const surroundings = { folders, runtime, shippedRoot: unpacked?.root };
  const host: BundleHost = { runtime, imported: new Map(), scope: (file) => fileScope(file, surroundings) };
  const failure = (reason: string, cause: unknown): ActorError => {
    unpacked?.abandon();
    return new ActorError('INVALID_OPTION', `The actors module ${contents.entry} failed to load: ${reason}`, { cause });
  };

  for (const { specifier, file } of contents.imports) {
    try {
      host.imported.set(specifier, withCommonJsNames(await host.scope(file).import(specifier)));
    } catch (cause) {
      const name = specifier.replace(SHIPPED, '');
      throw failure(`${file} imports "${name}": ${describe(cause)}${installAdvice(cause, specifier)}`, cause);
    }
  }
  try {
    const { code, entry, map } = contents;
    const mapComment = sourceMapComment(map, (source) => resolve(folders[0] ?? '.', source));
    const exports = { ...(await evaluate({ code, entry, name: mapStacks(map, host), mapComment }, host)) };
    exportsOf.set(host, exports);
    if (unpacked) unloaded.register(host, unpacked);
    return exports;
  } catch (cause) {
    throw failure(describe(cause), cause);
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
