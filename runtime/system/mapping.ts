import { constants } from 'node:os';
import { readSwitch } from './switches.ts';
import { libc, type Libc } from './libc.ts';

const PROT_READ_WRITE = 0x3;
const MAP_SHARED = 0x1;
const MAP_PRIVATE = 0x2;
const MAP_POPULATE = 0x8000;
const MAP_FAILED = 2n ** 64n - 1n;

/** Whether this process can map files, and is allowed to. */
export function canMap(): boolean {
  return readSwitch(process.env.ACTORCLUSTER_SHARED_MEMORY) !== false && libc() !== undefined;
}

/** A file in memory. Touching a view of it after `unmap` kills the process. */
export class Mapping {
  readonly address: bigint;
  readonly bytes: number;
  readonly #libc: Libc;

  private constructor(library: Libc, address: bigint, bytes: number) {
    this.#libc = library;
    this.address = address;
    this.bytes = bytes;
  }

  /** Writes reach the file. Its pages are reserved first, since writing to a page with no room is a SIGBUS. */
  static shared(fd: number, bytes: number): Mapping | undefined {
    const library = canMap() ? libc() : undefined;
    if (!library) return undefined;
    let failure: number;
    do failure = library.fallocate(fd, 0, bytes);
    while (failure === constants.errno.EINTR);
    return failure === 0 ? Mapping.#map(library, fd, bytes, MAP_SHARED | MAP_POPULATE) : undefined;
  }

  /** Shows the file, but a write goes to a private copy of its page. */
  static copyOnWrite(fd: number, bytes: number): Mapping | undefined {
    const library = canMap() ? libc() : undefined;
    return library && Mapping.#map(library, fd, bytes, MAP_PRIVATE);
  }

  static #map(library: Libc, fd: number, bytes: number, flags: number): Mapping | undefined {
    const address = library.mmap(null, bytes, PROT_READ_WRITE, flags, fd, 0);
    return address === MAP_FAILED ? undefined : new Mapping(library, address, bytes);
  }

  /** A new ArrayBuffer over the first `bytes`. */
  view(bytes = this.bytes): ArrayBuffer {
    return this.#libc.view(this.address, bytes);
  }

  unmap(): void {
    this.#libc.munmap(this.address, this.bytes);
  }
}

const unreachable = new FinalizationRegistry<Mapping>((mapping) => mapping.unmap());

/**
 * A shared, writable mapping of an open file, which is grown to `bytes`; undefined where that cannot be had.
 * It outlives the descriptor, and ends when the ArrayBuffer is collected.
 */
export function mapFile(fd: number, bytes: number): ArrayBuffer | undefined {
  const mapping = Mapping.shared(fd, bytes);
  if (!mapping) return undefined;
  const buffer = mapping.view();
  unreachable.register(buffer, mapping);
  return buffer;
}
