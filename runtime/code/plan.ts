import { relative, sep } from 'node:path';

/** `'local'` code runs on this machine, beside its packages; `'ship'` code takes its packages along. */
export type Purpose = 'local' | 'ship';

/** What the steps of one bundling share. */
export interface Plan {
  purpose: Purpose;
  /** Packages that shipped code leaves to the worker. */
  external: string[];
  /** The project's folder. */
  root: string;
}

/** A file's name inside the bundle. Shipped names are relative, so that the hash is the same in every checkout. */
export function nameInBundle(path: string, { purpose, root }: Plan): string {
  return purpose === 'local' ? path : relative(root, path).replaceAll(sep, '/');
}
