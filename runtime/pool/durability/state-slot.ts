import type { RecordStore } from '../../rpc/remote-store.ts';
import { ABSENT, StoreConflict } from '../../store/store.ts';
import type { Epoch } from '../../wire/messages.ts';
import { packRecord, unpackRecord, type StateRecord } from '../../wire/records.ts';

/** A newer instance has taken the actor's state over. */
export class Fenced extends Error {
  constructor() {
    super('A newer instance of the actor has taken over.');
  }
}

/** One instance's hold on its actor's record in the table `states`. Each write names the revision of the last. */
export class StateSlot {
  #revision = ABSENT;

  constructor(
    private readonly store: RecordStore,
    private readonly uid: string,
    private readonly epoch: Epoch,
  ) {}

  get written(): boolean {
    return this.#revision !== ABSENT;
  }

  async read(): Promise<StateRecord | undefined> {
    const stored = await this.store.get('states', this.uid);
    this.#revision = stored?.revision ?? ABSENT;
    const record = stored && unpackRecord<StateRecord>(stored.value);
    if (record && record.epoch > this.epoch) throw new Fenced();
    return record;
  }

  /** Fails with `StoreConflict` if anyone else has written since this slot last read or wrote. */
  async write(record: Omit<StateRecord, 'epoch'>): Promise<void> {
    const bytes = packRecord({ ...record, epoch: this.epoch });
    this.#revision = await this.store.put('states', this.uid, bytes, this.#revision);
  }

  /**
   * Reads the record and, if `change` gives a new one, writes that, until no older instance has got in between.
   * Returns the record that was read.
   */
  async replace(
    change: (record: StateRecord | undefined) => Omit<StateRecord, 'epoch'> | undefined,
  ): Promise<StateRecord | undefined> {
    for (;;) {
      const record = await this.read();
      const changed = change(record);
      try {
        if (changed) await this.write(changed);
        return record;
      } catch (error) {
        if (!(error instanceof StoreConflict)) throw error;
      }
    }
  }

  /** Writes over whatever an older instance has left. */
  async overwrite(record: Omit<StateRecord, 'epoch'>): Promise<void> {
    try {
      await this.write(record);
    } catch (error) {
      if (!(error instanceof StoreConflict)) throw error;
      await this.replace(() => record);
    }
  }

  async delete(): Promise<void> {
    if (this.written) await this.store.delete('states', this.uid, this.#revision);
  }
}
