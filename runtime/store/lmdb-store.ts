// One LMDB file, `actors.mdb`. A key is `<table>:<key>` in UTF-8, and its value is the revision as a little-endian
// double, then the bytes. Two more keys, `format` and `revision`, each hold only such a double.
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { ActorError, messageOf } from '../actor/errors.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import { lockFolder } from './folder-lock.ts';
import { Commits } from './lmdb-commits.ts';
import { openDatabase, type Database } from './lmdb-file.ts';
import { isRewrite, priorityOf, type Priority } from './priority.ts';
import { conflictAt, newerFormat, storeClosed } from './refusals.ts';
import { ReserveFile } from './reserve-file.ts';
import { ABSENT, StoreRefused, type Store, type Stored, type Table } from './store.ts';
import { wakeKey } from './wake-keys.ts';

const FORMAT = 1;
const FORMAT_KEY = Buffer.from('format');
const REVISION_KEY = Buffer.from('revision');
const NUMBER_BYTES = 8;
const KEYS_PER_BATCH = 4096;

interface Write {
  table: Table;
  key: string;
  /** Eight bytes for the revision, then the value. A delete has none. */
  record: Buffer | undefined;
  expected: number | undefined;
  resolve(revision: number): void;
  reject(error: Error): void;
}

/** Opens the store in `dataDir`, which is made if need be, and which nobody else can open until `close`. */
export async function openLmdbStore(dataDir: string): Promise<Store> {
  let unlock: (() => void) | undefined;
  let database: Database | undefined;
  try {
    await mkdir(dataDir, { recursive: true });
    unlock = await lockFolder(dataDir);
    if (!unlock) {
      const advice = 'Close that cluster first, or give this one a folder of its own.';
      throw new ActorError('UNAVAILABLE', `The dataDir "${dataDir}" is in use by another cluster. ${advice}`);
    }
    database = await openDatabase(join(dataDir, 'actors.mdb'));
    const format = database.get(FORMAT_KEY)?.readDoubleLE() ?? FORMAT;
    if (format !== FORMAT) throw newerFormat(`The dataDir "${dataDir}"`, format, FORMAT);
    const reserve = new ReserveFile(dataDir);
    await reserve.refill();
    return new LmdbStore(database, dataDir, reserve, unlock);
  } catch (error) {
    await database?.close();
    unlock?.();
    if (error instanceof ActorError) throw error;
    const isFile = ['EEXIST', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '');
    const problem = isFile ? 'a file is in its place' : messageOf(error);
    const message = `The dataDir "${dataDir}" cannot be used: ${problem}. Give a folder that this process may write to.`;
    throw new ActorError('INVALID_OPTION', message, { cause: error });
  }
}

class LmdbStore implements Store {
  readonly #commits: Commits;
  #revision: number;
  #waiting: Write[] = [];
  #committing: Promise<void> | undefined;
  #closed: Promise<void> | undefined;
  /** Whether a record was deleted since a write was last refused. */
  #deleted = false;

  constructor(
    private readonly database: Database,
    private readonly dataDir: string,
    private readonly reserve: ReserveFile,
    private readonly unlock: () => void,
  ) {
    this.#commits = new Commits(systemEnvironment, database);
    this.#revision = database.get(REVISION_KEY)?.readDoubleLE() ?? ABSENT;
  }

  get(table: Table, key: string): Promise<Stored | undefined> {
    return this.#read(() => {
      const record = this.database.get(keyOf(table, key));
      return record && storedIn(record);
    });
  }

  has(table: Table, key: string): Promise<boolean> {
    return this.#read(() => this.database.doesExist(keyOf(table, key)));
  }

  revisionOf(table: Table, key: string): Promise<number> {
    return this.#read(() => revisionIn(this.database.getBinaryFast(keyOf(table, key))));
  }

  put(table: Table, key: string, value: Uint8Array, expected: number): Promise<number> {
    return this.#write(table, key, Buffer.concat([numberBytes(0), value]), expected);
  }

  async delete(table: Table, key: string, expected?: number): Promise<void> {
    await this.#write(table, key, undefined, expected);
  }

  keys(table: Table): Promise<string[]> {
    return this.#keysIn(table, {});
  }

  async *scan(table: Table): AsyncIterable<string[]> {
    for (let keys = await this.#keysIn(table, { limit: KEYS_PER_BATCH }); keys.length > 0;) {
      const start = keyOf(table, `${keys.at(-1)}\0`);
      yield keys;
      keys = await this.#keysIn(table, { start, limit: KEYS_PER_BATCH });
    }
  }

  due(untilMs: number): Promise<string[]> {
    return this.#keysIn('wakes', { end: keyOf('wakes', wakeKey(untilMs + 1, '')) });
  }

  entries(table: Table): Promise<Map<string, Stored>> {
    const range = (): Iterable<{ key: Buffer; value: Buffer }> => this.database.getRange(rangeOf(table));
    return this.#read(() => new Map(Array.from(range(), ({ key, value }) => [keyIn(table, key), storedIn(value)])));
  }

  /** LMDB reuses freed pages by itself, so only the reserve needs care. */
  async sweep(): Promise<void> {
    if (!this.#closed) await this.reserve.refill();
  }

  close(): Promise<void> {
    return (this.#closed ??= (async () => {
      await this.#committing;
      await this.database.close().finally(this.unlock);
    })());
  }

  #keysIn(table: Table, part: { start?: Buffer; end?: Buffer; limit?: number }): Promise<string[]> {
    const range = { ...rangeOf(table), ...part };
    return this.#read(() => Array.from(this.database.getKeys(range), (key) => keyIn(table, key)));
  }

  #read<T>(read: () => T): Promise<T> {
    return new Promise((resolve, reject) => (this.#closed ? reject(storeClosed()) : resolve(read())));
  }

  #write(table: Table, key: string, record: Buffer | undefined, expected: number | undefined): Promise<number> {
    return new Promise((resolve, reject) => {
      if (this.#closed) return reject(storeClosed());
      this.#waiting.push({ table, key, record, expected, resolve, reject });
      this.#committing ??= this.#commitWaiting();
    });
  }

  /** Whatever arrives during one commit, or in the same turn, shares the next. */
  async #commitWaiting(): Promise<void> {
    while (this.#waiting.length > 0) {
      await new Promise<void>((resolve) => systemEnvironment.nextTurn(resolve));
      await this.#commit(this.#waiting.splice(0));
    }
    this.#committing = undefined;
  }

  async #commit(writes: Write[]): Promise<void> {
    try {
      const bytes = writes.reduce((sum, { record }) => sum + (record?.length ?? 0), 0);
      const revisions = await this.#commits.run(bytes, () => this.#applyAll(writes));
      writes.forEach((write, index) => {
        const revision = revisions[index];
        if (revision === undefined) write.reject(conflictAt(write.table, write.key));
        else write.resolve(revision);
      });
      this.#deleted ||= writes.some(({ record }) => !record);
    } catch (error) {
      const cause = await causeOf(error);
      if (writes.length === 1) return this.#retryOrRefuse(writes[0]!, cause);
      // One large value must not fail the small ones beside it, nor the deletes that would make room.
      const half = writes.length >> 1;
      await this.#commit(writes.slice(0, half));
      await this.#commit(writes.slice(half));
    }
  }

  async #retryOrRefuse(write: Write, cause: string): Promise<void> {
    if ((await this.#reclaim()) || (await this.reserve.release(this.#priorityOf(write)))) return this.#commit([write]);
    write.reject(new StoreRefused(`Writing to "${this.dataDir}" failed (${cause}). Is its disk full?`));
  }

  /** LMDB reuses the pages of a deleted record only after further commits, so this makes some. Says whether it did. */
  async #reclaim(): Promise<boolean> {
    if (!this.#deleted) return false;
    for (let commit = 0; commit < 2; commit++) await this.database.transaction(() => this.#applyAll([])).catch(causeOf);
    this.#deleted = false;
    return true;
  }

  #priorityOf({ table, key, record, expected = ABSENT }: Write): Priority {
    if (!record) return 'essential';
    const priority = priorityOf(table, expected);
    if (priority !== 'ordinary' || expected === ABSENT) return priority;
    return isRewrite(record.length, this.database.getBinaryFast(keyOf(table, key))?.length ?? 0) ? 'rewrite' : priority;
  }

  #applyAll(writes: Write[]): (number | undefined)[] {
    const revisions = writes.map((write) => this.#apply(write));
    this.database.putSync(REVISION_KEY, numberBytes(this.#revision));
    this.database.putSync(FORMAT_KEY, numberBytes(FORMAT));
    return revisions;
  }

  /** The key's new revision, or `undefined` for a conflict. */
  #apply({ table, key, record, expected }: Write): number | undefined {
    const fullKey = keyOf(table, key);
    const actual = revisionIn(this.database.getBinaryFast(fullKey));
    if (!record && actual === ABSENT) return ABSENT;
    if (expected !== undefined && actual !== expected) return undefined;
    if (!record) return (this.database.removeSync(fullKey), ABSENT);
    // Version 0.1 could commit a record without the counter, which is then behind.
    this.#revision = Math.max(this.#revision, actual) + 1;
    record.writeDoubleLE(this.#revision);
    this.database.putSync(fullKey, record);
    return this.#revision;
  }
}

/** LMDB gives the cause of a failed commit as a second promise, which rejects. */
async function causeOf(error: unknown): Promise<string> {
  const { commitError } = error as { commitError?: Promise<never> };
  return messageOf((await commitError?.catch((cause: unknown) => cause)) ?? error);
}

function keyOf(table: Table, key: string): Buffer {
  return Buffer.from(`${table}:${key}`);
}

function keyIn(table: Table, fullKey: Buffer): string {
  return fullKey.toString('utf8', table.length + 1);
}

function rangeOf(table: Table): { start: Buffer; end: Buffer } {
  return { start: Buffer.from(`${table}:`), end: Buffer.from(`${table};`) };
}

/** For a large value, `getBinaryFast` gives a plain `Uint8Array`, although its type says `Buffer`. */
function revisionIn(record: Uint8Array | undefined): number {
  return record ? new DataView(record.buffer, record.byteOffset, NUMBER_BYTES).getFloat64(0, true) : ABSENT;
}

function storedIn(record: Buffer): Stored {
  return { revision: revisionIn(record), value: record.subarray(NUMBER_BYTES) };
}

function numberBytes(number: number): Buffer {
  const bytes = Buffer.alloc(NUMBER_BYTES);
  bytes.writeDoubleLE(number);
  return bytes;
}
