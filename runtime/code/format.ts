import { ActorError } from '../actor/errors.ts';
import type { Platform } from '../system/platform.ts';

/**
 * Bundles are stored, so every later release must still open these formats and provide this `BundleHost`. A bundle
 * with no files has the format that release 0.1 reads.
 */
const FORMAT = { plain: 1, withFiles: 2 };

/** Starts a specifier that names a shipped file. The file's path from the project's folder follows. */
export const SHIPPED = 'shipped:';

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
  files?: ShippedFiles;
}

/** A package with native code, and the platforms for which that is shipped. */
export interface Addon {
  name: string;
  builds: Platform[];
}

/** The packages and files that come with a bundle. They form one tree, and each path starts at its top. */
export interface ShippedFiles {
  /** The project's folder. */
  root: string;
  /** Each has the files below one folder: see `files/archive.ts`. `parts` are keys in the table `blobs`. */
  archives: { folder: string; parts: string[] }[];
  links: [path: string, target: string][];
  /** The packages that shipped ones take from the worker. */
  provided: string[];
  addons: Addon[];
  /** Whether the bundled files take their place to be in the tree. Otherwise it is in the worker's folder. */
  besideSources: boolean;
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
  imported: { get(specifier: string): Record<string, unknown> | undefined };
  scope(file: string): FileScope;
}

export function encodeBundle(contents: BundleContents): Uint8Array {
  return new TextEncoder().encode(
    JSON.stringify({ format: contents.files ? FORMAT.withFiles : FORMAT.plain, ...contents }),
  );
}

export function decodeBundle(bytes: Uint8Array): BundleContents {
  const stored = parse(bytes);
  if (typeof stored?.format === 'number' && stored.format > FORMAT.withFiles) {
    throw new ActorError(
      'INVALID_OPTION',
      `The actors' code has format ${stored.format}, and this release reads up to ${FORMAT.withFiles}. Upgrade the workers.`,
    );
  }
  const format = stored?.files ? FORMAT.withFiles : FORMAT.plain;
  if (stored?.format !== format || typeof stored.code !== 'string' || !Array.isArray(stored.imports)) {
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
