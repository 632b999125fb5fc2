import { promisify } from 'node:util';
import { brotliCompress, constants } from 'node:zlib';
import { ActorError, messageOf } from '../../actor/errors.ts';
import { printable } from '../../system/printable.ts';
import { PART_PREFIX, sha256 } from '../../wire/blob-keys.ts';
import { readParts } from './archive.ts';
import type { Archive } from './pack.ts';

/** Most archives are small, so one at a time would spend its time on round trips. */
const AT_ONCE = 4;

/** The quickest level that compresses. It takes code to a quarter, and passes over what cannot be compressed. */
const COMPRESSION = { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } };

function changed(folder: string, reason: string): ActorError {
  const message = `The files in ${folder} have changed since connect read them (${reason}). Connect again.`;
  return new ActorError('INVALID_OPTION', printable(message));
}

function* wantedParts(archives: Archive[], wanted: Set<string>): Generator<[key: string, content: Buffer]> {
  for (const archive of archives) {
    if (!archive.parts.some((key) => wanted.has(key))) continue;
    const keys = archive.parts.values();
    try {
      for (const content of readParts(archive)) {
        const key = PART_PREFIX + sha256(content);
        if (key !== keys.next().value) throw new Error('their content differs');
        if (wanted.delete(key)) yield [key, content];
      }
    } catch (error) {
      throw changed(archive.folder, messageOf(error));
    }
  }
}

/** Reads the parts with these keys from the disk, and stores them. `onStored` gets the plain size of each. */
export async function uploadParts(
  archives: Archive[],
  keys: string[],
  put: (key: string, bytes: Uint8Array) => Promise<void>,
  onStored: (bytes: number) => void,
): Promise<void> {
  const parts = wantedParts(archives, new Set(keys));
  const lane = async (): Promise<void> => {
    for (const [key, content] of parts) {
      await put(key, await promisify(brotliCompress)(content, COMPRESSION));
      onStored(content.length);
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, lane));
}
