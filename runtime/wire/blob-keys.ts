// A key of the table `blobs` ends in the SHA-256 of its content, in hex. Code that comes with files is several blobs.
// Their keys have a prefix, so that a supervisor need not read any other blob to learn which are in use.
import { createHash } from 'node:crypto';
import { brotliDecompressSync } from 'node:zlib';

/** Code that comes with files: JSON, whose `files.archives` name its parts. Protocol 2. */
export const CODE_PREFIX = 'code-';
/** A part of an archive of files. It is stored compressed by Brotli, and its hash is that of the plain bytes. */
export const PART_PREFIX = 'part-';

export function sha256(content: Uint8Array | string): string {
  return createHash('sha256').update(content).digest('hex');
}

/** The keys of the parts that a blob needs. */
export function partsOf(key: string, stored: Uint8Array): string[] {
  if (!key.startsWith(CODE_PREFIX)) return [];
  const { files } = JSON.parse(new TextDecoder().decode(stored)) as { files: { archives: { parts: string[] }[] } };
  return [...new Set(files.archives.flatMap(({ parts }) => parts))];
}

/** The content of a stored blob; undefined if it is not what its key says. */
export function intactContent(key: string, stored: Uint8Array): Uint8Array | undefined {
  try {
    const content = key.startsWith(PART_PREFIX) ? brotliDecompressSync(stored) : stored;
    return key.endsWith(sha256(content)) ? content : undefined;
  } catch {
    return undefined;
  }
}
