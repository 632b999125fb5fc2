import { ActorError, messageOf } from '../actor/errors.ts';
import { fileScope } from './file-scope.ts';
import { decodeBundle, HOST, type BundleContents, type BundleHost } from './format.ts';
import { mapStacks } from './stacks.ts';

/** What a bundle's code finds around it. */
export interface LoadOptions {
  /** The public exports of this package, which the code gets for 'actorcluster'. */
  runtime: object;
  /** Folders in which to look for the packages that shipped code left out, in order. */
  resolveFrom: string[];
}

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
    return { ...(await run(contents, host)) };
  } catch (cause) {
    throw failure(describe(cause), cause);
  }
}

async function run({ code, map, entry }: BundleContents, host: BundleHost): Promise<object> {
  const name = mapStacks(map);
  // A module takes no arguments, so the host waits for it under a global symbol.
  const key = Symbol.for(name);
  const prelude = `const ${HOST} = globalThis[Symbol.for("${name}")], { require } = ${HOST}.scope(${JSON.stringify(entry)});`;
  const source = Buffer.from(`${prelude}${code}\n//# sourceURL=${name}`).toString('base64');
  Reflect.set(globalThis, key, host);
  try {
    return ((await import(`data:text/javascript;base64,${source}`)) as { default: object }).default;
  } finally {
    Reflect.deleteProperty(globalThis, key);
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
  const place = places.find((each) => !/^(node:|actorcluster-bundle-)/.test(each) && !each.includes(import.meta.url));
  const message = messageOf(thrown).replace(/data:text\/javascript;base64,[\w+/=]+/g, 'the bundle');
  return place ? `${place}: ${message}` : message;
}

function installAdvice(cause: unknown): string {
  const missing = (cause as { code?: unknown } | undefined)?.code === 'ERR_MODULE_NOT_FOUND';
  return missing ? '. Install it where the worker runs, or leave it out of "external" to ship it.' : '';
}
