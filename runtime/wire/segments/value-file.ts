import { close, closeSync, ftruncateSync, read, write } from 'node:fs';
import { promisify } from 'node:util';
import type { CopyTier } from '../../actor/shared.ts';
import { libc } from '../../system/libc.ts';
import { Mapping } from '../../system/mapping.ts';
import { createNameless, openTicket, SHARED_MEMORY, ticketFor, type FileTicket } from '../../system/nameless-file.ts';
import { cacheSpace, LARGE_BYTES } from '../cache.ts';
import { claimInPlace, type Bytes } from '../claim.ts';
import { roomOnHeap } from '../heap-region.ts';
import { writeAt } from './file-bytes.ts';

/** A smaller value stays on the heap, so that many small values do not use up the descriptors. */
const MIN_FILE_BYTES = 64 * 1024;

/** A mapped file is viewed in windows: Node 20 aborts at a view of over 4 GiB, and collects garbage for many small ones. */
const WINDOW_BYTES = 2 ** 30;

const readAsync = promisify(read);
const writeAsync = promisify(write);

/** The memory or the disk behind a file is full. */
export class NoRoom extends Error {}

/** The bytes of one shared value. They do not change until the last user has released the file. */
export abstract class ValueFile {
  /** How another process of this worker opens it. None for a value on the heap. */
  readonly ticket: FileTicket | undefined;
  /** False once a process that was lost may still be showing it to someone. */
  reusable = true;
  #users = 1;
  #heir: (() => void) | undefined;

  constructor(
    readonly bytes: number,
    readonly tier: CopyTier,
    private readonly unbook: () => void,
    ticket?: FileTicket,
  ) {
    this.ticket = ticket;
  }

  /** Whether anyone but its owner uses it. */
  get inUse(): boolean {
    return this.#users > 1;
  }

  retain(): this {
    if (this.#users === 0) throw new Error("A shared value's file was used after it had been freed.");
    this.#users++;
    return this;
  }

  release(): void {
    if (--this.#users > 0) return;
    const heir = this.#heir;
    this.#heir = undefined;
    if (!heir || !this.reusable) return this.free();
    this.#users = 1;
    heir();
  }

  /** When its last user has released a file in shared memory, `heir` becomes its owner, and may write it anew. */
  leaveTo(heir: () => void): void {
    if (this.ticket && this.tier === 'memory') this.#heir = heir;
  }

  protected free(): void {
    this.unbook();
  }

  /** The caller releases the result if it is a claim, and does not change it. */
  abstract read(offset: number, length: number): Promise<Bytes>;
  /** Rejects with `NoRoom`. */
  abstract write(offset: number, bytes: Uint8Array): Promise<void>;
  /** Blocks until the bytes are written. False if there is no room. */
  abstract writeNow(offset: number, bytes: Uint8Array): boolean;
}

export class HeapFile extends ValueFile {
  readonly buffer: ArrayBuffer;

  constructor(bytes: number, unbook = (): void => {}) {
    super(bytes, 'memory', unbook);
    this.buffer = new ArrayBuffer(bytes);
  }

  read(offset: number, length: number): Promise<Bytes> {
    const bytes = new Uint8Array(this.buffer, offset, length);
    return Promise.resolve(length < LARGE_BYTES ? bytes : claimInPlace(bytes));
  }

  write(offset: number, bytes: Uint8Array): Promise<void> {
    this.writeNow(offset, bytes);
    return Promise.resolve();
  }

  writeNow(offset: number, bytes: Uint8Array): boolean {
    new Uint8Array(this.buffer, offset, bytes.length).set(bytes);
    return true;
  }
}

/** A nameless file. It is written by system calls, which report a full disk where a mapping would crash. */
class SystemFile extends ValueFile {
  readonly #fd: number;
  #mapped: { mapping: Mapping; windows: ArrayBuffer[] } | undefined;

  constructor(fd: number, bytes: number, tier: CopyTier, unbook = (): void => {}) {
    super(bytes, tier, unbook, ticketFor(fd));
    this.#fd = fd;
  }

  /** A file on disk is not mapped, since a page fault would block the event loop. */
  async read(offset: number, length: number): Promise<Bytes> {
    if (length < LARGE_BYTES) {
      const bytes = Buffer.allocUnsafeSlow(length);
      await this.#readInto(bytes, offset);
      return bytes;
    }
    const mapped = this.tier === 'memory' ? this.#readMapped(offset, length) : undefined;
    if (mapped) return mapped;
    const { bytes, claim } = roomOnHeap(length);
    await this.#readInto(bytes, offset);
    return claim;
  }

  protected override free(): void {
    this.#mapped?.mapping.unmap();
    // Closing frees the pages, which takes long for a large file.
    close(this.#fd, () => {});
    super.free();
  }

  #readMapped(offset: number, length: number): Bytes | undefined {
    const index = Math.floor(offset / WINDOW_BYTES);
    const start = index * WINDOW_BYTES;
    const windowBytes = Math.min(WINDOW_BYTES, this.bytes - start);
    if (offset < 0 || offset + length > start + windowBytes) return undefined;
    this.retain();
    const mapping = this.#mapped ? undefined : Mapping.copyOnWrite(this.#fd, this.bytes);
    this.#mapped ??= mapping && { mapping, windows: [] };
    if (!this.#mapped) return void this.release();
    const window = (this.#mapped.windows[index] ??= libc()!.view(
      this.#mapped.mapping.address + BigInt(start),
      windowBytes,
    ));
    return claimInPlace(new Uint8Array(window, offset - start, length), () => this.release());
  }

  async #readInto(into: Uint8Array, offset: number): Promise<void> {
    this.retain();
    try {
      for (let at = 0; at < into.length;) {
        const { bytesRead } = await readAsync(this.#fd, into, at, into.length - at, offset + at);
        if (bytesRead === 0) throw new Error(`A shared value's file ends after ${offset + at} bytes.`);
        at += bytesRead;
      }
    } finally {
      this.release();
    }
  }

  async write(offset: number, bytes: Uint8Array): Promise<void> {
    this.retain();
    try {
      for (let at = 0; at < bytes.length;) {
        at += (await writeAsync(this.#fd, bytes, at, bytes.length - at, offset + at)).bytesWritten;
      }
    } catch (error) {
      throw new NoRoom((error as Error).message);
    } finally {
      this.release();
    }
  }

  writeNow(offset: number, bytes: Uint8Array): boolean {
    return writeAt(this.#fd, bytes, offset);
  }
}

function createFile(folder: string, bytes: number): number | undefined {
  const fd = createNameless(folder);
  try {
    if (fd !== undefined) ftruncateSync(fd, bytes);
    return fd;
  } catch {
    closeSync(fd!);
    return undefined;
  }
}

/** The ledger counts in KiB. */
const bookedBytes = (bytes: number): number => Math.ceil(bytes / 1024) * 1024;

/** The most bytes that files in memory can have together. */
export function memoryLimit(): number {
  return cacheSpace()?.cacheBytes ?? Infinity;
}

/** A file within `cacheMemory`, if that has room. A process with no cache, as on macOS, uses its heap. */
export function fileInMemory(bytes: number): ValueFile | undefined {
  const budget = cacheSpace()?.budget;
  if (!budget) return new HeapFile(bytes);
  if (!budget.reserve(bookedBytes(bytes))) return undefined;
  const unbook = (): void => budget.release(bookedBytes(bytes));
  if (bytes < MIN_FILE_BYTES) return new HeapFile(bytes, unbook);
  const fd = createFile(SHARED_MEMORY, bytes);
  if (fd === undefined) unbook();
  return fd === undefined ? undefined : new SystemFile(fd, bytes, 'memory', unbook);
}

/** A file in each of the `spillPaths` in turn, made when it is asked for. */
export function* filesOnDisk(bytes: number): Generator<ValueFile, void> {
  for (const folder of cacheSpace()?.spillPaths ?? []) {
    const fd = createFile(folder, bytes);
    if (fd !== undefined) yield new SystemFile(fd, bytes, 'disk');
  }
}

/** Takes over a file in memory from another process of this worker, which has booked the room and then gives it up. */
export function adoptFile(ticket: FileTicket, bytes: number, flags: 'r' | 'r+'): ValueFile | undefined {
  const budget = cacheSpace()?.budget;
  const fd = budget && openTicket(ticket, flags);
  if (!budget || fd === undefined) return undefined;
  budget.reserve(bookedBytes(bytes), Infinity);
  return new SystemFile(fd, bytes, 'memory', () => budget.release(bookedBytes(bytes)));
}
