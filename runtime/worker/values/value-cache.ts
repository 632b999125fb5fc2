import type { CopyTier } from '../../actor/shared.ts';
import { copyValue, fileReader, type ValueReader } from '../../rpc/values/transfer.ts';
import { usedOrNewFile } from '../../wire/segments/spare-file.ts';
import { filesOnDisk, memoryLimit, NoRoom, type ValueFile } from '../../wire/segments/value-file.ts';

export interface CacheEvents {
  /** Whether another worker or the store has the value, so that this copy may be dropped. Never rejects. */
  shed(id: string): Promise<boolean>;
  /** A copy has stayed after `shed` was refused, in memory or on disk. */
  kept(id: string): void;
}

/** Fills the first of the files that has room. */
async function fill(files: Iterable<ValueFile>, read: ValueReader): Promise<ValueFile | undefined> {
  for (const file of files) {
    try {
      await copyValue(file.bytes, read, (offset, part) => file.write(offset, part));
      return file;
    } catch (error) {
      file.release();
      if (!(error instanceof NoRoom)) throw error;
    }
  }
  return undefined;
}

/** A worker's copies of shared values. It makes room in memory by dropping or spilling the least recently used. */
export class ValueCache {
  /** The least recently used first. */
  readonly #files = new Map<string, ValueFile>();
  /** The copy that the leader is being asked about. Reporting it meanwhile could make it count after it has gone. */
  #shedding: string | undefined;
  /** Room is made for one value at a time. */
  #lastAllocation: Promise<unknown> = Promise.resolve();

  constructor(private readonly events: CacheEvents) {}

  get ids(): string[] {
    return [...this.#files.keys()];
  }

  /** Undefined unless the worker has a copy that it may report. */
  tierOf(id: string): CopyTier | undefined {
    return id === this.#shedding ? undefined : this.#files.get(id)?.tier;
  }

  /** The value's file, which becomes the most recently used. */
  use(id: string): ValueFile | undefined {
    const file = this.#files.get(id);
    if (file && this.#files.delete(id)) this.#files.set(id, file);
    return file;
  }

  /** Takes the file over. */
  add(id: string, file: ValueFile): void {
    this.drop(id);
    this.#files.set(id, file);
  }

  drop(id: string): void {
    this.#files.get(id)?.release();
    this.#files.delete(id);
  }

  /** Reads a value into a new file: in memory if room can be made, and else on disk. Rejects with `NoRoom`. */
  async receive(bytes: number, read: ValueReader): Promise<ValueFile> {
    const allocation = this.#lastAllocation.then(() => this.#allocate(bytes));
    this.#lastAllocation = allocation.catch(() => {});
    const inMemory = await allocation;
    const file = (inMemory && (await fill([inMemory], read))) ?? (await fill(filesOnDisk(bytes), read));
    if (file) return file;
    const advice = 'Release values, or give the worker more cacheMemory or spillPaths.';
    throw new NoRoom(`A shared value of ${bytes} bytes fits neither the worker's memory nor its disk. ${advice}`);
  }

  async #allocate(bytes: number): Promise<ValueFile | undefined> {
    let file = usedOrNewFile(bytes);
    if (file) return file;
    const inMemory = [...this.#files].filter(([, { tier }]) => tier === 'memory');
    // The memory of a copy that a pool has mapped would not be freed.
    const mappedBytes = inMemory.reduce((sum, [, copy]) => sum + (copy.inUse ? copy.bytes : 0), 0);
    if (mappedBytes + bytes > memoryLimit()) return undefined;
    for (const [id, copy] of inMemory) {
      if (this.#files.get(id) === copy && !copy.inUse) await this.#evict(id, copy);
      if ((file = usedOrNewFile(bytes))) break;
    }
    return file;
  }

  async #evict(id: string, copy: ValueFile): Promise<void> {
    this.#shedding = id;
    const spare = await this.events.shed(id);
    this.#shedding = undefined;
    if (spare) return this.drop(id);
    // Reading fails only if the value has been dropped meanwhile.
    const spilled = await fill(filesOnDisk(copy.bytes), fileReader(copy)).catch(() => {});
    if (spilled && this.#files.get(id) === copy) {
      this.#files.set(id, spilled);
      copy.release();
    } else spilled?.release();
    this.events.kept(id);
  }
}
