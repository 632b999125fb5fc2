import { dirname, isAbsolute, relative, sep } from 'node:path';

/** A relative path with forward slashes, as a bundle holds it on every system. */
export function portablePath(from: string, to: string): string {
  return relative(from, to).replaceAll(sep, '/');
}

/** Whether `path` is `folder`, or lies in it. */
export function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way !== '..' && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

/** The nearest folder, from `folder` upwards, that holds all of `paths`. */
export function commonFolder(folder: string, paths: string[]): string {
  const top = dirname(folder) === folder;
  return top || paths.every((path) => isWithin(folder, path)) ? folder : commonFolder(dirname(folder), paths);
}

/** The folder of the installed package that holds `file`. A workspace's own package is not installed. */
export function packageFolderOf(file: string): string | undefined {
  return /^.*[/\\]node_modules[/\\](?:@[^/\\]+[/\\])?[^/\\]+/s.exec(file)?.[0];
}
