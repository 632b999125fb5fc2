import { randomBytes } from 'node:crypto';
import { appendFile, stat, truncate } from 'node:fs/promises';
import { join } from 'node:path';
import { PARTS_KEPT, RESERVE_PART_BYTES, RESERVE_PARTS, type Priority } from './priority.ts';

/** A file that only takes disk space, to give it up when the disk is full: LMDB needs new pages even for a delete. */
export class ReserveFile {
  readonly #path: string;

  constructor(folder: string) {
    this.#path = join(folder, 'actorcluster.reserve');
  }

  /** Takes as much of the missing space as the disk has. */
  async refill(): Promise<void> {
    const missing = RESERVE_PARTS * RESERVE_PART_BYTES - (await this.#size());
    // Random bytes, since a file system that compresses would keep no space for zeros.
    if (missing > 0) await appendFile(this.#path, randomBytes(missing)).catch(() => undefined);
  }

  /** Frees one part, if a write of this priority may have it. */
  async release(priority: Priority): Promise<boolean> {
    const size = await this.#size();
    if (size <= PARTS_KEPT[priority] * RESERVE_PART_BYTES) return false;
    return truncate(this.#path, Math.max(0, size - RESERVE_PART_BYTES)).then(
      () => true,
      () => false,
    );
  }

  #size(): Promise<number> {
    return stat(this.#path).then(
      ({ size }) => size,
      () => 0,
    );
  }
}
