import { createHash } from 'node:crypto';
import { rmSync } from 'node:fs';
import { open, realpath, rename, rm, stat, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { ActorError, messageOf } from '../actor/errors.ts';
import { invalid } from '../actor/option-checks.ts';
import type { Environment } from '../system/environment.ts';
import { pack } from '../wire/msgpack.ts';
import { BACKUP_FORMAT, LENGTHS_BYTES, MAGIC, type SectionHead } from './format.ts';

/** Adds a section to the file, and resolves with the file's size so far. */
export type AddSection = (head: SectionHead, body?: Uint8Array) => Promise<number>;

/** Small sections are gathered into writes of this size. */
const WRITE_BYTES = 2 ** 20;

/** The file that `path` leads to. A slip in the name must not cost the user another file, so only a backup is replaced. */
async function replaceable(path: string): Promise<string> {
  const found = await stat(path).catch(() => undefined);
  if (!found) return path;
  if (!found.isFile()) throw invalid(`"${path}" is a folder or a device. Give the name of a file for the backup.`);
  const file = await open(path);
  const { buffer } = await file.read(Buffer.alloc(MAGIC.length), 0, MAGIC.length, 0).finally(() => file.close());
  if (found.size === 0 || buffer.equals(MAGIC)) return realpath(path);
  throw invalid(`"${path}" exists and is not a backup, so it was left as it is. Give another name.`);
}

async function writeSections(file: FileHandle, fill: (add: AddSection) => Promise<void>): Promise<number> {
  const hash = createHash('sha256');
  const waiting: Uint8Array[] = [];
  let size = 0;
  let written = 0;
  const append = (bytes: Uint8Array): void => {
    hash.update(bytes);
    waiting.push(bytes);
    size += bytes.length;
  };
  const flush = async (): Promise<void> => {
    await file.writeFile(Buffer.concat(waiting.splice(0)));
    written = size;
  };

  append(Buffer.of(...MAGIC, BACKUP_FORMAT));
  await fill(async (head, body = new Uint8Array()) => {
    const start = pack(head, LENGTHS_BYTES);
    start.writeUInt32LE(start.length - LENGTHS_BYTES, 0);
    start.writeUInt32LE(body.length, 4);
    append(start);
    append(body);
    if (size - written >= WRITE_BYTES) await flush();
    return size;
  });
  append(hash.copy().digest());
  await flush();
  await file.sync();
  return size;
}

/** Makes a new name outlast a power loss. Not every system can sync a folder. */
async function syncFolder(path: string): Promise<void> {
  const folder = await open(path).catch(() => undefined);
  await folder?.sync().catch(() => {});
  await folder?.close();
}

/** Writes a backup, and returns its size. The file gets its name only once it is whole and on the disk. */
export async function writeBackup(
  env: Environment,
  path: string,
  fill: (add: AddSection) => Promise<void>,
): Promise<number> {
  const target = await replaceable(path);
  const draft = `${target}.${env.randomHex(4)}.partial`;
  const file = await open(draft, 'wx', 0o600).catch((error: unknown) => {
    throw invalid(`The backup "${path}" cannot be written: ${messageOf(error)}. Check that its folder exists.`);
  });
  const keepAtExit = env.onExit(() => rmSync(draft, { force: true }));
  try {
    const size = await writeSections(file, fill).finally(() => file.close());
    await rename(draft, target);
    await syncFolder(dirname(target));
    return size;
  } catch (error) {
    await rm(draft, { force: true });
    if (!(error as NodeJS.ErrnoException).syscall) throw error;
    throw new ActorError('UNAVAILABLE', `The backup "${path}" could not be written: ${messageOf(error)}.`);
  } finally {
    keepAtExit();
  }
}
