import { readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** What no program needs of a package. TypeScript itself reads its `lib.*.d.ts`. */
const NOT_RUN = /^(?!lib\.).*\.d\.[cm]?ts$|\.([cm]?[jt]s|css)\.map$|^(readme|changelog|history)(\.md)?$|^\.env/i;

/** Libraries and programs for Windows and macOS, which some packages carry beside those for Linux. */
const FOREIGN: Record<string, RegExp> = { win32: /\.dylib$/i, darwin: /\.(dll|exe|pdb)$/i };
const foreign = FOREIGN[process.platform] ?? /\.(dll|exe|pdb|dylib)$/i;

/** The files below `folder`, as sorted paths. Links are followed, unless they lead in a circle or nowhere. */
function walk(folder: string, skips: (name: string, depth: number) => boolean, above: string[] = []): string[] {
  const real = realpathSync.native(folder);
  if (above.includes(real)) return [];
  return readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => name !== '.git' && !skips(name, above.length))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      const kind = entry.isSymbolicLink() ? statSync(path, { throwIfNoEntry: false }) : entry;
      if (kind?.isDirectory()) return walk(path, skips, [...above, real]);
      return kind?.isFile() ? [path] : [];
    });
}

/** A package's own files. The packages that it depends on are listed by themselves. */
export function filesOfPackage(folder: string): string[] {
  return walk(
    folder,
    (name, depth) => (depth === 0 && name === 'node_modules') || NOT_RUN.test(name) || foreign.test(name),
  );
}

/** The files in a folder of the project. */
export function filesOfFolder(folder: string): string[] {
  return walk(folder, (name) => name === 'node_modules');
}
