import { ActorError, messageOf } from '../actor/errors.ts';
import { evaluate } from './evaluate.ts';
import { fileScope } from './file-scope.ts';
import { decodeBundle, type BundleHost, type ReadBlob } from './format.ts';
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

/** Runs a bundle from memory, and resolves with the exports of its actors module. Each call runs it anew. */
export async function loadBundle(bytes: Uint8Array, options: LoadOptions): Promise<Record<string, unknown>> {
  const contents = decodeBundle(bytes);
  const { runtime, resolveFrom } = options;
  const host: BundleHost = { runtime, imported: new Map(), scope: (file) => fileScope(file, resolveFrom, runtime) };
  const failure = (reason: string, cause: unknown): ActorError =>
    new ActorError('INVALID_OPTION', `The actors module ${contents.entry} failed to load: ${reason}`, { cause });

  for (const { specifier, file } of contents.imports) {
    try {
      host.imported.set(specifier, withCommonJsNames(await host.scope(file).import(specifier)));
    } catch (cause) {
      throw failure(`${file} imports "${specifier}": ${describe(cause)}${installAdvice(cause)}`, cause);
    }
  }
  try {
    const { code, entry, map } = contents;
    const exports = { ...(await evaluate({ code, entry, name: mapStacks(map, host) }, host)) };
    exportsOf.set(host, exports);
    return exports;
  } catch (cause) {
    throw failure(describe(cause), cause);
  }
}

/** Node finds only some names of a CommonJS package. A bundled one has them all, and so must one that is left out. */
function withCommonJsNames(namespace: Record<string, unknown>): Record<string, unknown> {
  const exported = Object(namespace.default) as Record<string, unknown>;
  const names: Record<string, unknown> = {};
  for (const source of [exported, namespace]) {
    for (const name of Object.keys(source)) {
      Object.defineProperty(names, name, { get: () => source[name], enumerable: true, configurable: true });
    }
  }
  return names;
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

function installAdvice(cause: unknown): string {
  const missing = (cause as { code?: unknown } | undefined)?.code === 'ERR_MODULE_NOT_FOUND';
  return missing ? '. Install it where the worker runs, or leave it out of "external" to ship it.' : '';
}
