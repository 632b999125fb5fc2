import { ActorError } from '../../actor/errors.ts';
import { MAX_TIMER_MS } from '../../actor/limits.ts';
import type { CopyTier } from '../../actor/shared.ts';
import type { Log } from '../../observe/logs/log.ts';
import { isDamagedRecord } from '../../pool/durability/state-errors.ts';
import { valueReleased } from '../../rpc/values/download.ts';
import { deleteFromStore, parseKey, partKey, recordKey, wholeKey } from '../../rpc/values/stored.ts';
import { putIfAbsent } from '../../store/put-if-absent.ts';
import { StoreRefused, type Store } from '../../store/store.ts';
import type { Environment, Timer } from '../../system/environment.ts';
import type { Address } from '../../transport/link.ts';
import { unwrap, wrap } from '../../wire/envelope.ts';
import type { Creator } from '../../wire/records.ts';

const RECORD_VERSION = 1;
const READS_AT_ONCE = 64;
const RETRY_MS = 5000;
const MAX_ENDED = 10_000;

/** Table `values`. It never changes, and no id is used twice, so a replaced leader's late write or delete is harmless. */
export interface ValueRecord {
  id: string;
  bytes: number;
  createdAt: number;
  expiresAt: number | undefined;
  creator: Creator | undefined;
}

export interface ValueEntry {
  readonly record: ValueRecord;
  /** By the address of the agent. A copy counts only while its worker is a member. */
  readonly copies: Map<Address, { worker: string; tier: CopyTier }>;
  /** Whether the store is known to have the bytes. A worker with no leader can put them there unnoticed. */
  stored: boolean;
  /** Stop the watches on its time limit and its creator. */
  timer?: Timer;
  unwatch?: () => void;
}

export interface RegistryParts {
  env: Environment;
  store: Store;
  log: Log;
  /** Aborts when the leader's term ends. */
  signal: AbortSignal;
  watchCreator(creator: Creator, onGone: () => void): () => void;
  /** Has the workers drop their copies of a value that has ended. Never rejects. */
  dropCopies(entry: ValueEntry): Promise<void>;
}

/** The shared values that exist, and their ends. Their records are stored; their copies are learned from the workers. */
export class ValueRegistry {
  readonly entries = new Map<string, ValueEntry>();
  /** The latest that have ended, or were released before they had an entry. A keeper that its client gave up on may still register one. */
  readonly #ended = new Set<string>();

  constructor(private readonly parts: RegistryParts) {
    parts.signal.addEventListener('abort', () => this.entries.forEach(({ timer }) => timer?.close()), { once: true });
  }

  /** Reads the records, and deletes the bytes that have none. */
  async load(): Promise<void> {
    const { store, log } = this.parts;
    const keys = (await store.keys('values')).map((key) => ({ key, ...parseKey(key) }));
    const records = keys.filter(({ kind }) => kind === 'value');
    for (let at = 0; at < records.length; at += READS_AT_ONCE) {
      await Promise.all(records.slice(at, at + READS_AT_ONCE).map(({ key }) => this.#read(key)));
    }
    const recorded = new Set(records.map(({ id }) => id));
    const deleteOrphans = async (): Promise<void> => {
      for (const { key, id } of keys) if (!recorded.has(id)) await store.delete('values', key);
    };
    deleteOrphans().catch((err: unknown) => log.warn({ err }, 'The bytes of released values could not be deleted'));
  }

  async add(record: ValueRecord): Promise<ValueEntry> {
    if (this.#ended.has(record.id)) throw valueReleased(record.id);
    await putIfAbsent(this.parts.store, 'values', recordKey(record.id), wrap(record, RECORD_VERSION)).catch(
      (error: unknown) => {
        throw error instanceof StoreRefused ? new ActorError('UNAVAILABLE', error.message) : error;
      },
    );
    if (!this.#ended.has(record.id)) return this.entries.get(record.id) ?? this.#enter(record);
    await this.parts.store.delete('values', recordKey(record.id));
    throw valueReleased(record.id);
  }

  async isStored(entry: ValueEntry): Promise<boolean> {
    return (entry.stored ||= await this.parts.store.has('values', wholeKey(entry.record.id)));
  }

  /** Resolves once no `get` can succeed any more. */
  async end(id: string): Promise<void> {
    if (this.#ended.add(id).size > MAX_ENDED) this.#ended.delete(this.#ended.values().next().value as string);
    const entry = this.entries.get(id);
    if (!entry) return;
    await this.parts.store.delete('values', recordKey(id));
    this.entries.delete(id);
    entry.timer?.close();
    entry.unwatch?.();
    await Promise.all([this.parts.dropCopies(entry), this.#deleteBytes(entry.record)]);
  }

  /** Workers drop the copies of a value that has no entry, so only damage may leave one out. Other failures end the load. */
  async #read(key: string): Promise<void> {
    const { store, log } = this.parts;
    const damaged = (err: unknown): undefined => {
      log.error({ err, key }, 'The record of a shared value is damaged, so the value counts as released');
    };
    const stored = await store.get('values', key).catch((error: unknown) => {
      if (isDamagedRecord(error)) return damaged(error);
      throw error;
    });
    let record: ValueRecord | undefined;
    try {
      record = stored && (unwrap(stored.value, RECORD_VERSION, 'record of a shared value') as ValueRecord);
    } catch (error) {
      damaged(error);
    }
    if (record) this.#enter(record);
  }

  #enter(record: ValueRecord): ValueEntry {
    const entry: ValueEntry = { record, copies: new Map(), stored: false };
    this.entries.set(record.id, entry);
    if (record.expiresAt !== undefined) this.#endIn(entry, record.expiresAt - this.parts.env.wallTime());
    if (record.creator) entry.unwatch = this.parts.watchCreator(record.creator, () => this.#endIn(entry, 0));
    return entry;
  }

  #endIn(entry: ValueEntry, ms: number): void {
    const { env, signal } = this.parts;
    entry.timer?.close();
    if (signal.aborted) return;
    const end = (): void => void this.end(entry.record.id).catch(() => this.#endIn(entry, RETRY_MS));
    entry.timer = env.after(Math.min(Math.max(ms, 0), MAX_TIMER_MS), end).unref();
  }

  /** What this leaves behind, the next leader deletes. */
  async #deleteBytes({ id, bytes }: ValueRecord): Promise<void> {
    const { store } = this.parts;
    if (await store.has('values', partKey(id, 0))) await deleteFromStore(store, id, bytes);
  }
}
