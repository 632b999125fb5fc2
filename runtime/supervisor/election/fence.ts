import { ActorError } from '../../actor/errors.ts';
import { StoreConflict, type Guard, type Store } from '../../store/store.ts';
import { LEDGER_FORMAT, unpackRecord, type ActorRecord, type LeaseRecord, type Removal } from '../../wire/records.ts';
import type { Lease } from './lease.ts';

/** So many removals keep the lease's record below 10 kB. */
const REMOVALS_AT_ONCE = 32;

type Bounds = NonNullable<LeaseRecord['fence']>;

/** Names each key's present revision, so that a delete that is delayed cannot hit a later value. */
export async function removalsOf(store: Store, table: Removal[0], keys: string[]): Promise<Removal[]> {
  const removals: Removal[] = [];
  // One at a time, since a read brings the whole value.
  for (const key of keys) {
    try {
      const stored = await store.get(table, key);
      if (stored) removals.push([table, key, stored.revision]);
    } catch (error) {
      if (!(error instanceof ActorError && error.code === 'UNAVAILABLE')) throw error;
      removals.push([table, key, undefined]);
    }
  }
  return removals;
}

/**
 * Makes a replaced leader's writes harmless, however long they are delayed. Compare-and-set does that for most. It
 * does not for these two:
 *
 * - A new record, since its key may be absent again after the successor has created and destroyed that actor. The
 *   revisions of a store are ordered across its tables, so a record whose first write has a higher revision than the
 *   successor's lease came late, and is ignored. A leader acknowledges a creation only once it knows that it was in time.
 * - The delete of what no actor uses, since the successor may begin to use it. Such a delete is first written into the
 *   lease. So the successor knows of it, and completes it before it relies on anything.
 */
export class Fence {
  /** Holds a write back while the lease is in doubt. That makes late writes rare, also for leaders of release 0.1. */
  readonly guard: Guard;
  /** The fence of the last leader that served, and this leader's. */
  readonly #bounds: Bounds[] = [];
  /** The newest write that awaits `confirmWrite`, and the newest that is confirmed. */
  #asked = 0;
  #confirmed = 0;
  #reading: Promise<void> | undefined;

  /** The only supervisor of a store gives no lease, and nothing is fenced. `signal` aborts when the term ends. */
  constructor(
    private readonly store: Store,
    private readonly lease: Lease | undefined,
    private readonly signal: AbortSignal,
  ) {
    this.guard = lease?.guard(signal) ?? (() => Promise.resolve());
    if (!lease) return;
    const { fence } = lease.handover;
    const own = { firstTerm: fence?.firstTerm ?? lease.term, term: lease.term, revision: lease.acquiredAt };
    this.#bounds = fence ? [fence, own] : [own];
  }

  /** What the first write of a record is marked with. */
  get term(): number | undefined {
    return this.lease?.term;
  }

  cameLate({ createdInTerm: created }: ActorRecord, revision: number): boolean {
    if (created === undefined) return false;
    return this.#bounds.some((each) => created >= each.firstTerm && created < each.term && revision > each.revision);
  }

  /** Stores this leader's fence in place of the last. The late records must be deleted first, and nothing served yet. */
  async raise(): Promise<void> {
    await this.#announce({ fence: this.#bounds.at(-1) });
  }

  /** Writes the lease in the newer format, so that no supervisor of release 0.1 can take it from here on. */
  async raiseLeaseFormat(): Promise<void> {
    await this.#announce({ format: LEDGER_FORMAT });
  }

  /** Resolves if the write of this revision came before any successor took the lease, and else rejects. */
  async confirmWrite(revision: number): Promise<void> {
    const { lease } = this;
    this.#asked = Math.max(this.#asked, revision);
    while (lease && revision > Math.max(this.#confirmed, lease.revision)) {
      await (this.#reading ??= this.#readLease(lease.term).finally(() => (this.#reading = undefined)));
    }
  }

  /** Completes the deletes that the last leader had begun. */
  async finishRemovals(): Promise<void> {
    await this.#delete(this.lease?.handover.removals ?? []);
  }

  /** Deletes each key that is still at its revision. Only one call may be under way. */
  async remove(all: Removal[]): Promise<void> {
    for (let first = 0; first < all.length; first += REMOVALS_AT_ONCE) {
      const removals = all.slice(first, first + REMOVALS_AT_ONCE);
      await this.#announce({ removals });
      await this.#delete(removals);
    }
  }

  async #announce(changes: Lease['handover']): Promise<void> {
    this.lease?.amend(changes);
    await this.lease?.confirm(this.signal);
    this.signal.throwIfAborted();
  }

  async #delete(removals: Removal[]): Promise<void> {
    if (removals.length === 0) return;
    const deletes = removals.map(([table, key, revision]) =>
      this.store.delete(table, key, revision, this.guard).catch((error: unknown) => {
        if (!(error instanceof StoreConflict)) throw error;
      }),
    );
    await Promise.allSettled(deletes);
    // This leader may go on to use what it could not delete, and then no successor may delete it.
    await this.#announce({ removals: undefined });
    await Promise.all(deletes);
  }

  async #readLease(term: number): Promise<void> {
    const asked = this.#asked;
    const stored = await this.store.get('meta', 'leader');
    if (!stored || unpackRecord<LeaseRecord>(stored.value).term !== term) {
      throw new StoreConflict('Another supervisor has taken the lease.');
    }
    this.#confirmed = asked;
  }
}
