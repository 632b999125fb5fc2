import { ActorError } from '../../actor/errors.ts';
import type { RecordStore } from '../../rpc/remote-store.ts';
import { ABSENT, StoreConflict, StoreRefused, type Table } from '../../store/store.ts';
import type { Environment } from '../../system/environment.ts';
import { sleep } from '../../system/waiting.ts';
import { tableOf } from '../../wire/ledger.ts';
import type { Epoch } from '../../wire/messages.ts';
import { packRecord, unpackRecord, type StateRecord } from '../../wire/records.ts';
import { Fenced, isDamagedRecord, stateUnreadable, storeInconsistent } from './state-errors.ts';

/** The pauses after conflicts that no other writer explains. When they are used up, the store counts as damaged. */
const PAUSES_MS = [50, 100, 200, 400, 800, 1600];
/** How often an older activation that still writes may get in between a read and a write. */
const MAX_RACES = 200;

export type StateContent = Omit<StateRecord, 'epoch'>;

interface Found {
  record: StateRecord | undefined;
  revision: number;
}

function unpackState(bytes: Uint8Array): StateRecord {
  const record = unpackRecord<StateRecord>(bytes);
  const { epoch, state, outbox, results } = record as Record<keyof StateRecord, unknown>;
  if (typeof epoch === 'number' && state instanceof Uint8Array && Array.isArray(outbox) && Array.isArray(results))
    return record;
  throw new Error('its record lacks a field');
}

/**
 * One activation's hold on its actor's record. Each write names the revision of the last.
 * Its methods fail with `Fenced` if the record belongs to another activation, and with `StateDamaged`.
 */
export class StateSlot {
  #revision = ABSENT;
  /** The newest write. It gives its revision, or `ABSENT` if it failed. */
  #lastWrite: Promise<number> | undefined;
  /** Whether the newest write failed in a way that leaves open whether it was stored. */
  #uncertain = false;
  /** Whether a write has succeeded, and so has fenced every older activation. */
  #fencing = false;
  #closed = false;
  readonly #table: Table;

  constructor(
    private readonly pool: { readonly env: Environment; readonly store: RecordStore },
    private readonly owner: { readonly id: string; readonly uid: string; readonly epoch: Epoch },
  ) {
    this.#table = tableOf(owner.uid);
  }

  get written(): boolean {
    return this.#revision !== ABSENT;
  }

  /** Writes, unless anyone else has written since this slot last read or wrote. */
  async write(content: StateContent): Promise<void> {
    for (let conflicts = 0; !(await this.#put(content)); conflicts++) {
      const { record, revision } = await this.#findOwn();
      if (this.#uncertain && record?.epoch === this.owner.epoch) this.#revision = revision;
      await this.#pause(conflicts);
    }
  }

  /** Whether the store still holds what this slot last wrote. It proves what a write would, but needs no room. */
  async isCurrent(): Promise<boolean> {
    return this.written && (await this.pool.store.revisionOf(this.#table, this.owner.uid)) === this.#revision;
  }

  /** Like `isCurrent`, but it fails with `Fenced` where a write would. */
  async confirm(): Promise<boolean> {
    return this.written && (await this.#findOwn()).revision === this.#revision;
  }

  /**
   * Reads the record and, if `change` gives a new one, writes that, until no older activation has got in between.
   * Returns the record that was read.
   */
  async replace(
    change: (record: StateRecord | undefined) => StateContent | undefined,
  ): Promise<StateRecord | undefined> {
    let unexplained = 0;
    for (let attempt = 0; attempt < MAX_RACES; attempt++) {
      const { record, revision } = await this.#find();
      const raced = revision !== this.#revision && record?.epoch !== this.owner.epoch;
      if (attempt > 0 && !raced) await this.#pause(unexplained++);
      this.#revision = revision;
      const changed = change(record);
      if (!changed || (await this.#put(changed))) return record;
    }
    throw new ActorError('UNAVAILABLE', `An older instance of actor "${this.owner.id}" keeps writing its state.`);
  }

  /** Writes over whatever an older activation has left. */
  async overwrite(content: StateContent): Promise<void> {
    if (!(await this.#put(content))) await this.replace(() => content);
  }

  /** Deletes the record that was last read or written. */
  async delete(): Promise<void> {
    if (this.written) await this.pool.store.delete(this.#table, this.owner.uid, this.#revision);
  }

  /** Starts no further write. One that is under way may still be stored. */
  close(): void {
    this.#closed = true;
  }

  /** Closes the slot, and deletes what it has written, also by a write that is still under way. */
  async withdraw(): Promise<void> {
    this.close();
    const revision = (await this.#lastWrite) ?? ABSENT;
    if (revision !== ABSENT) await this.pool.store.delete(this.#table, this.owner.uid, revision);
  }

  /** False after a conflict. */
  async #put(content: StateContent): Promise<boolean> {
    const { uid, epoch } = this.owner;
    if (this.#closed) throw new Fenced('The write was given up.');
    const earlier = this.#lastWrite;
    const writing = this.pool.store.put(
      this.#table,
      uid,
      packRecord(Object.assign({}, content, { epoch })),
      this.#revision,
    );
    this.#lastWrite = writing.catch(() => earlier ?? ABSENT);
    try {
      this.#revision = await writing;
      this.#uncertain = false;
      this.#fencing = true;
      return true;
    } catch (error) {
      if (error instanceof StoreConflict) return false;
      this.#uncertain ||= !(error instanceof StoreRefused);
      throw error;
    }
  }

  async #find(): Promise<Found> {
    const { id, uid, epoch } = this.owner;
    const stored = await this.pool.store.get(this.#table, uid).catch((error: unknown) => {
      throw isDamagedRecord(error) ? stateUnreadable(id, error) : error;
    });
    if (!stored) return { record: undefined, revision: ABSENT };
    let record: StateRecord;
    try {
      record = unpackState(stored.value);
    } catch (error) {
      throw stateUnreadable(id, error);
    }
    if (record.epoch > epoch) throw new Fenced();
    return { record, revision: stored.revision };
  }

  /** Reads the record, which nobody else may have created or removed. */
  async #findOwn(): Promise<Found> {
    const found = await this.#find();
    if (this.written && !found.record) throw new Fenced('The stored state of the actor has been removed.');
    const older = found.record && found.record.epoch < this.owner.epoch;
    if (older && !this.#fencing && found.revision !== this.#revision)
      throw new Fenced('An older instance of the actor has stored its state first.');
    return found;
  }

  async #pause(conflicts: number): Promise<void> {
    const ms = PAUSES_MS[conflicts];
    if (ms === undefined) throw storeInconsistent(this.owner.id);
    await sleep(this.pool.env, ms);
  }
}
