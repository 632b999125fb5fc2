import { createHash } from 'node:crypto';
import { open, stat, type FileHandle } from 'node:fs/promises';
import { ActorError, messageOf } from '../actor/errors.ts';
import { invalid } from '../actor/option-checks.ts';
import { unpack } from '../wire/msgpack.ts';
import type { TypeRecord } from '../wire/records.ts';
import {
  BACKUP_FORMAT,
  blobsOf,
  DIGEST_BYTES,
  LENGTHS_BYTES,
  MAGIC,
  type SavedActor,
  type SectionHead,
} from './format.ts';

/** Where a section's body lies in the file. */
export interface Extent {
  position: number;
  length: number;
}

/** A backup that has been checked from end to end. States and blobs stay on the disk until they are read. */
export interface Backup {
  /** The file's checksum, in hex, which tells it from every other backup. */
  digest: string;
  /** When the backup began, in milliseconds since 1970. */
  startedAt: number;
  /** The format that the target's store must have. */
  storeFormat: number;
  actors: { actor: SavedActor; state: Extent }[];
  types: { type: string; record: TypeRecord }[];
  keyed: { id: string; state: Extent }[];
  blobs: Map<string, Extent>;
  read(extent: Extent): Promise<Buffer>;
  close(): Promise<void>;
}

function damaged(path: string, sign: string): ActorError {
  return new ActorError(
    'UNAVAILABLE',
    `The backup "${path}" is cut or damaged: ${sign}. Nothing was restored from it.`,
  );
}

async function readExtent(file: FileHandle, { position, length }: Extent): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(length);
  let filled = 0;
  while (filled < length) {
    const { bytesRead } = await file.read(bytes, filled, length - filled, position + filled);
    if (bytesRead === 0) throw new ActorError('UNAVAILABLE', 'The backup file became shorter while it was read.');
    filled += bytesRead;
  }
  return bytes;
}

/** Returns the file's checksum. Nothing in the file is unpacked before that holds. */
async function verify(file: FileHandle, path: string, size: number): Promise<string> {
  const start = await readExtent(file, { position: 0, length: Math.min(size, MAGIC.length + 1) });
  if (!start.subarray(0, MAGIC.length).equals(MAGIC.subarray(0, size))) {
    throw new ActorError('UNAVAILABLE', `"${path}" is not a backup of actorcluster, or its start is damaged.`);
  }
  if (size <= start.length + DIGEST_BYTES) throw damaged(path, `it has only ${size} bytes`);
  const format = start[MAGIC.length];
  if (format !== BACKUP_FORMAT) {
    const message = `The backup "${path}" has format version ${format}, and this release reads version ${BACKUP_FORMAT}.`;
    throw new ActorError('UNAVAILABLE', `${message} It is damaged, or needs a newer release.`);
  }
  const end = size - DIGEST_BYTES;
  const hash = createHash('sha256');
  for await (const bytes of file.createReadStream({
    start: 0,
    end: end - 1,
    autoClose: false,
    highWaterMark: 2 ** 20,
  })) {
    hash.update(bytes as Buffer);
  }
  const digest = await readExtent(file, { position: end, length: DIGEST_BYTES });
  if (!digest.equals(hash.digest())) throw damaged(path, 'its checksum does not match');
  return digest.toString('hex');
}

async function index(file: FileHandle, path: string, end: number): Promise<Omit<Backup, 'digest' | 'read' | 'close'>> {
  const actors: Backup['actors'] = [];
  const types: Backup['types'] = [];
  const keyed: Backup['keyed'] = [];
  const blobs: Backup['blobs'] = new Map();
  for (let position = MAGIC.length + 1; position + LENGTHS_BYTES <= end;) {
    const lengths = await readExtent(file, { position, length: LENGTHS_BYTES });
    const headAt = { position: position + LENGTHS_BYTES, length: lengths.readUInt32LE(0) };
    const body = { position: headAt.position + headAt.length, length: lengths.readUInt32LE(4) };
    position = body.position + body.length;
    if (position > end) break;
    const head = unpack(await readExtent(file, headAt)) as SectionHead;
    if (head.section === 'end')
      return { startedAt: head.startedAt, storeFormat: head.storeFormat, actors, types, keyed, blobs };
    if (head.section === 'blob') blobs.set(head.hash, body);
    else if (head.section === 'type') types.push(head);
    else if (head.section === 'keyed') keyed.push({ id: head.id, state: body });
    else if (blobsOf(head.actor).every((hash) => blobs.has(hash))) actors.push({ actor: head.actor, state: body });
    else throw damaged(path, `the code or the arguments of actor "${head.actor.id}" are missing`);
  }
  throw damaged(path, 'its last section is missing');
}

/** Opens a backup, or throws why it cannot be trusted. */
export async function openBackup(path: string): Promise<Backup> {
  const unreadable = (error: unknown): never => {
    throw invalid(`The backup "${path}" cannot be read: ${messageOf(error)}.`);
  };
  // Opening a pipe would wait for its writer.
  if (!(await stat(path).catch(unreadable)).isFile()) unreadable('it is a folder, a pipe or a device, not a file');
  const file = await open(path).catch(unreadable);
  try {
    const { size } = await file.stat();
    const digest = await verify(file, path, size);
    const contents = await index(file, path, size - DIGEST_BYTES);
    return { digest, ...contents, read: (extent) => readExtent(file, extent), close: () => file.close() };
  } catch (error) {
    await file.close();
    throw error;
  }
}
