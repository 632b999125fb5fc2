import { existsSync } from 'node:fs';
import { open as openFile, statfs } from 'node:fs/promises';
import type { RootDatabase } from 'lmdb';

const BYTES_TO_OPEN = 64 * 1024;
const LMDB_MAGIC = Buffer.from([0xde, 0xc0, 0xef, 0xbe]);

/** An LMDB file whose keys and values are bytes. */
export type Database = RootDatabase<Buffer, Buffer>;

/** Opens the file at `path`, which is made if need be. */
export async function openDatabase(path: string): Promise<Database> {
  // LMDB crashes the process on a file that it cannot open, so the likely causes are found first.
  const file = await openFile(path, 'a+');
  const { buffer, bytesRead } = await file.read(Buffer.alloc(64), 0, 64, 0).finally(() => file.close());
  if (bytesRead > 0 && !buffer.includes(LMDB_MAGIC)) throw new Error(`${path} is damaged, or not a store`);
  if (!existsSync(`${path}-lock`)) {
    const { bavail, bsize, blocks } = await statfs(path);
    if (blocks > 0 && bavail * bsize < BYTES_TO_OPEN) throw new Error('its disk is full');
  }
  const { open } = await import('lmdb');
  return open<Buffer, Buffer>({
    path,
    encoding: 'binary',
    keyEncoding: 'binary',
    // If this were on, a commit would resolve before it is on the disk.
    overlappingSync: false,
    // If this were on, a failed commit would also reject a promise that nobody can handle, and so end the process.
    eventTurnBatching: false,
  });
}
