// An archive is a stream of bytes, cut into parts:
//   u32 length of the index (little-endian), the index as JSON, then each file's content in the index's order
import { closeSync, mkdirSync, openSync, readSync, statSync, writeSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { ActorError } from '../../actor/errors.ts';
import { isWithin, portablePath } from './paths.ts';

export const PART_BYTES = 8 * 2 ** 20;

type IndexEntry = [name: string, size: number, executable: boolean];

/** Files below one folder, as they were when they were listed. */
export interface Listing {
  folder: string;
  index: IndexEntry[];
  bytes: number;
  /** Differs once any of the files has changed. */
  signature: string;
  changedAt: number;
}

export function listingOf(folder: string, paths: string[]): Listing {
  const stats = paths.map((path) => statSync(path));
  const prefix = folder.length + 1;
  // Most paths are plainly below the folder, and `relative` would take longer than `stat`.
  const nameOf = (path: string): string => (path[prefix - 1] === '/' ? path.slice(prefix) : portablePath(folder, path));
  const index = stats.map(({ size, mode }, at): IndexEntry => [nameOf(paths[at]!), size, (mode & 0o100) !== 0]);
  return {
    folder,
    index,
    bytes: stats.reduce((sum, { size }) => sum + size, 0),
    signature: JSON.stringify([folder, index, stats.map(({ ino, mtimeMs, ctimeMs }) => [ino, mtimeMs, ctimeMs])]),
    changedAt: stats.reduce((last, { ctimeMs }) => Math.max(last, ctimeMs), 0),
  };
}

function* contentOf(path: string, size: number): Generator<Buffer> {
  const fd = openSync(path, 'r');
  try {
    for (let left = size; left > 0;) {
      const chunk = Buffer.allocUnsafe(Math.min(left, PART_BYTES));
      const read = readSync(fd, chunk);
      if (read === 0) throw new Error(`${path} has become shorter`);
      left -= read;
      yield chunk.subarray(0, read);
    }
  } finally {
    closeSync(fd);
  }
}

function* streamOf({ folder, index }: Listing): Generator<Buffer> {
  const head = Buffer.from(`\0\0\0\0${JSON.stringify(index)}`);
  head.writeUInt32LE(head.length - 4);
  yield head;
  for (const [name, size] of index) yield* contentOf(resolve(folder, name), size);
}

/** Reads the files, and gives the archive's parts. */
export function* readParts(listing: Listing): Generator<Buffer> {
  let [pending, size] = [[] as Buffer[], 0];
  for (const chunk of streamOf(listing)) {
    pending.push(chunk);
    for (size += chunk.length; size >= PART_BYTES; size -= PART_BYTES) {
      const joined = Buffer.concat(pending);
      yield joined.subarray(0, PART_BYTES);
      pending = [joined.subarray(PART_BYTES)];
    }
  }
  if (size > 0) yield Buffer.concat(pending);
}

export function damaged(reason: string): ActorError {
  return new ActorError('INVALID_OPTION', `The files of the actors' code are damaged: ${reason}. Ship them again.`);
}

/** The path of `name` in `folder`. Throws for a name that leads out of it. */
export function pathIn(folder: string, name: string): string {
  const path = resolve(folder, name);
  if (isWithin(folder, path)) return path;
  throw damaged(`the path ${JSON.stringify(name)} leads out of its folder`);
}

/** Hands out an archive's bytes in the amounts asked for. */
class PartReader {
  #rest: Uint8Array = new Uint8Array();

  constructor(private readonly parts: AsyncIterator<Uint8Array, void>) {}

  async take(count: number, use: (bytes: Uint8Array) => void): Promise<void> {
    for (let left = count; left > 0;) {
      if (this.#rest.length === 0) {
        const next = await this.parts.next();
        if (next.done) throw damaged('an archive ends too early');
        this.#rest = next.value;
      }
      const bytes = this.#rest.subarray(0, left);
      this.#rest = this.#rest.subarray(bytes.length);
      left -= bytes.length;
      use(bytes);
    }
  }

  async read(count: number): Promise<Buffer> {
    const chunks: Uint8Array[] = [];
    await this.take(count, (bytes) => chunks.push(bytes));
    return Buffer.concat(chunks);
  }
}

/** Writes an archive's files into an empty folder. They are read-only, since versions of code share them. */
export async function extract(parts: AsyncIterator<Uint8Array, void>, folder: string): Promise<void> {
  const reader = new PartReader(parts);
  const index = JSON.parse(String(await reader.read((await reader.read(4)).readUInt32LE()))) as IndexEntry[];
  for (const [name, size, executable] of index) {
    const path = pathIn(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    const fd = openSync(path, 'wx', executable ? 0o555 : 0o444);
    const write = (bytes: Uint8Array): void => {
      for (let at = 0; at < bytes.length;) at += writeSync(fd, bytes, at);
    };
    await reader.take(size, write).finally(() => closeSync(fd));
  }
}
