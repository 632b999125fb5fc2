// This package finds its pools' program and its native addons beside its own files, so a bundler must leave it out.
import { createRequire } from 'node:module';
import { ActorError } from '../actor/errors.ts';

const ADVICE =
  'actorcluster does not work from inside a bundle. Mark it as external: --external:actorcluster for esbuild, ' +
  'externals for webpack, serverExternalPackages for Next.js.';

/** Throws if a bundler has copied this code into a program. `cause` is what has failed, perhaps for that reason. */
export function refuseIfBundled(cause?: unknown): void {
  try {
    createRequire(import.meta.url).resolve('#dist/pool.js');
  } catch {
    throw new ActorError('INVALID_OPTION', ADVICE, cause === undefined ? {} : { cause });
  }
}

/** A bundled `connect` can work. Where it fails in a way of its own, this names the likely reason. */
export function explainIfBundled(error: unknown): never {
  if (!(error instanceof ActorError)) refuseIfBundled(error);
  throw error;
}
