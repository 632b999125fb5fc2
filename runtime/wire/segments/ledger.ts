import {
  closeSync,
  ftruncateSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  writeSync,
} from 'node:fs';
import { mapFile } from '../../system/mapping.ts';
import { createNameless, SHARED_MEMORY } from '../../system/nameless-file.ts';

/**
 * The ledger is a nameless file in which each process of a worker writes how much of the cache it holds. The process
 * that starts the pools keeps it open, and they find it among their parent's files by the host that it names.
 * An entry is a process id and KiB. Those of dead processes do not count, so a crash leaks nothing.
 */
const ENTRIES = 1024;
const ENTRIES_BYTES = ENTRIES * 8;

/** After the entries come the latest hosts: one process may run several local clusters. */
const HOSTS = 128;
const HOST_BYTES = 32;
const FILE_BYTES = ENTRIES_BYTES + HOSTS * HOST_BYTES;

const hostLine = (host: string): string => `<${host.slice(0, HOST_BYTES - 2)}>`.padEnd(HOST_BYTES);

let ownFile: number | undefined;
let hostsNamed = 0;

/** Makes this process's ledger the one that its children use for `host`. */
export function offerLedger(host: string): void {
  try {
    ownFile ??= createNameless(SHARED_MEMORY);
    if (ownFile === undefined) return;
    ftruncateSync(ownFile, FILE_BYTES);
    writeSync(ownFile, hostLine(host), ENTRIES_BYTES + (hostsNamed++ % HOSTS) * HOST_BYTES);
  } catch {
    // Shared memory is full, so there will be nothing to account for.
  }
}

/** One process's part in the ledger. */
export class Ledger {
  readonly #words: Int32Array;
  readonly #own: number;

  private constructor(words: Int32Array, own: number) {
    this.#words = words;
    this.#own = own;
  }

  /** Takes an entry in the parent's ledger if that is for `host`, or else in this process's own. */
  static join(host: string): Ledger | undefined {
    const parents = openParentsLedger(host);
    const fd = parents ?? ownFile;
    const buffer = fd === undefined ? undefined : mapFile(fd, FILE_BYTES);
    if (parents !== undefined) closeSync(parents);
    if (!buffer) return undefined;
    const words = new Int32Array(buffer, 0, ENTRIES * 2);
    for (let at = 0; at < words.length; at += 2) {
      const pid = Atomics.load(words, at);
      if (isAlive(pid) || Atomics.compareExchange(words, at, pid, process.pid) !== pid) continue;
      Atomics.store(words, at + 1, 0);
      return new Ledger(words, at + 1);
    }
    return undefined;
  }

  /** Books `bytes`, a multiple of 1,024, unless that takes the worker past `limit`. */
  reserve(bytes: number, limit: number): boolean {
    // Booking before adding up means that two processes may both be refused, but never both wrongly allowed.
    Atomics.add(this.#words, this.#own, bytes / 1024);
    if (this.#total() <= limit) return true;
    this.release(bytes);
    return false;
  }

  release(bytes: number): void {
    Atomics.sub(this.#words, this.#own, bytes / 1024);
  }

  #total(): number {
    let total = 0;
    for (let at = 0; at < this.#words.length; at += 2) {
      const kibibytes = Atomics.load(this.#words, at + 1);
      if (kibibytes > 0 && isAlive(Atomics.load(this.#words, at))) total += kibibytes * 1024;
    }
    return total;
  }
}

function isAlive(pid: number): boolean {
  try {
    // Signal 0 only asks whether the process exists.
    return pid > 0 && process.kill(pid, 0);
  } catch {
    return false;
  }
}

function openParentsLedger(host: string): number | undefined {
  const folder = `/proc/${process.ppid}/fd`;
  try {
    const path = readdirSync(folder)
      .map((fd) => `${folder}/${fd}`)
      .find((candidate) => isLedgerFor(host, candidate));
    return path === undefined ? undefined : openSync(path, 'r+');
  } catch {
    // The parent is another user's, and so no part of this worker.
    return undefined;
  }
}

function isLedgerFor(host: string, path: string): boolean {
  try {
    if (!readlinkSync(path).includes('/shm/') || statSync(path).size !== FILE_BYTES) return false;
    return readFileSync(path).includes(hostLine(host), ENTRIES_BYTES);
  } catch {
    // Closed since it was listed.
    return false;
  }
}
