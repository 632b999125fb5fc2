import { accessSync, constants, statSync } from 'node:fs';

/** Why large values cannot be written to this folder, as the end of a sentence; `undefined` if they can. */
export function spillProblem(path: string): string | undefined {
  try {
    if (!statSync(path).isDirectory()) return 'is a file, not a folder';
    accessSync(path, constants.W_OK | constants.X_OK);
    return undefined;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    return code === 'ENOENT' || code === 'ENOTDIR' ? 'does not exist' : `is not writable (${code})`;
  }
}
