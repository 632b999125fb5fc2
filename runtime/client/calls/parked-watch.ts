import type { RecordStore } from '../../rpc/remote-store.ts';
import { tableOf } from '../../wire/ledger.ts';
import { unpackRecord, type StateRecord } from '../../wire/records.ts';

/**
 * Watches a subscription that waits in its actor's record. The next activation reports to the subscriber, and drops the
 * subscription if that fails. Only the record can tell the subscriber of that.
 */
export class ParkedWatch {
  #revision: number | undefined;

  constructor(
    private readonly store: RecordStore,
    private readonly uid: string,
    private readonly subscription: string,
    private readonly actorRuns: () => Promise<boolean>,
  ) {}

  /** Whether the record still has the subscription. The record is read only if it has changed. */
  async isListed(): Promise<boolean> {
    const { store, uid } = this;
    const unchanged = this.#revision !== undefined && (await store.revisionOf(tableOf(uid), uid)) === this.#revision;
    // A record that a running actor leaves alone was parked by an instance that had been replaced.
    if (unchanged) return !(await this.actorRuns());
    const stored = await store.get(tableOf(uid), uid);
    const subscribers = stored && unpackRecord<StateRecord>(stored.value).subscribers;
    if (!stored || !subscribers?.some(([, id]) => id === this.subscription)) return false;
    this.#revision = stored.revision;
    return true;
  }
}
