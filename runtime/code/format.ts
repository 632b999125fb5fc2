import { ActorError } from '../actor/errors.ts';

/** Bundles are stored, so every later release must still open this format and provide this `BundleHost`. */
const FORMAT = 1;

/** The free variable through which a bundle's code reaches its `BundleHost`. Its only other one is `require`. */
export const HOST = '__actorcluster';

/** What a bundle holds, as JSON. File names are absolute in a local bundle, and relative to the project otherwise. */
export interface BundleContents {
  /** The actors module's file. */
  entry: string;
  /** An ES module that imports only Node's own modules. Its default export is the actors module's namespace. */
  code: string;
  /** The code's source map, as text, since it is parsed only when a stack is read. */
  map: string;
  /** The packages to import before the code runs, in order, each with the file that asks for it. */
  imports: { specifier: string; file: string }[];
}

/** Reads a blob from the store, and rejects if it is not there. */
export type ReadBlob = (key: string) => Promise<Uint8Array>;

/** What a source file takes for `import.meta`, with that file's own `import()` and `require`. */
export interface FileScope {
  url: string;
  filename: string;
  dirname: string;
  resolve(specifier: string): string;
  import(specifier: string, options?: object): Promise<Record<string, unknown>>;
  require: { (specifier: string): unknown; resolve(specifier: string, options?: object): string };
}

/** What the loader gives to a bundle's code. */
export interface BundleHost {
  /** The public exports of the running runtime. */
  runtime: object;
  /** The namespace of each of `imports`, by specifier. */
  imported: Map<string, Record<string, unknown>>;
  scope(file: string): FileScope;
}

export function encodeBundle(contents: BundleContents): Uint8Array {
  return new TextEncoder().encode(JSON.stringify({ format: FORMAT, ...contents }));
}

export function decodeBundle(bytes: Uint8Array): BundleContents {
  const stored = parse(bytes);
  if (typeof stored?.format === 'number' && stored.format > FORMAT) {
    throw new ActorError(
      'INVALID_OPTION',
      `The actors' code has format ${stored.format}, and this release reads up to ${FORMAT}. Upgrade the workers.`,
    );
  }
  if (stored?.format !== FORMAT || typeof stored.code !== 'string' || !Array.isArray(stored.imports)) {
    throw new ActorError('INVALID_OPTION', "The actors' code is damaged: it is not a bundle. Ship it again.");
  }
  return stored as BundleContents;
}

function parse(bytes: Uint8Array): (Partial<BundleContents> & { format?: unknown }) | undefined {
  try {
    return JSON.parse(new TextDecoder().decode(bytes)) as object;
  } catch {
    return undefined;
  }
}
