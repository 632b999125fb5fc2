// What the code reads on this machine, and will not find on a worker.
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { isWithin, portablePath } from './paths.ts';
import type { OwnSource } from './survey.ts';

const MAX_NAMED = 5;

/** A read whose path starts from the working directory: `readFile('data.txt')`, or `join(process.cwd(), 'data')`. */
const FROM_WORKING_DIRECTORY =
  /(?:\b(?:readFile|readdir|createReadStream|opendir)(?:Sync)?\(\s*(?:(?:path\.)?(?:join|resolve)\(\s*)?|\bprocess\.cwd\(\)\s*,\s*)(['"`])([^'"`$/\n][^'"`$\n]*)\1/g;

/** Such as `a, b and 3 more`. */
export function someOf(names: string[]): string {
  const more = names.length - MAX_NAMED;
  return names.slice(0, MAX_NAMED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

export function workingDirectoryWarnings(sources: Map<string, OwnSource>, root: string): string[] {
  return [...sources].flatMap(([path, { text }]) =>
    [...text.matchAll(FROM_WORKING_DIRECTORY)]
      .filter((match) => existsSync(match[2]!))
      .map(({ 2: name, index }) => {
        const place = `${portablePath(root, path)}:${text.slice(0, index).split('\n').length}`;
        const advice = "To ship the file, find it from the source file, with new URL('./NAME', import.meta.url).";
        return `${place} reads "${name}" from the working directory, and a worker has its own. ${advice}`;
      }),
  );
}

export function secretWarnings(paths: string[], root: string): string[] {
  if (paths.length === 0) return [];
  const names = someOf(paths.map((path) => portablePath(root, path)));
  return [`These files look like secrets, and are not sent: ${names}. To send one, name that file in include.`];
}

/** A path such as /proc/cpuinfo means the worker's own file, so only the workspace's neighbours are reported. */
export function outsideWarnings(paths: string[], workspace: string): string[] {
  const above = dirname(workspace);
  const near =
    dirname(above) === above ? [] : paths.filter((path) => isWithin(above, path) && !isWithin(path, workspace));
  if (near.length === 0) return [];
  return [`The code reads files outside ${workspace}, which are not sent: ${someOf(near)}. Name them in include.`];
}
