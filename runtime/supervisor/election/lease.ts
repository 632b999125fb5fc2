import { ABSENT, StoreConflict, StoreRefused, type Guard, type Store } from '../../store/store.ts';
import type { Environment } from '../../system/environment.ts';
import { Condition, sleep } from '../../system/waiting.ts';
import type { Address } from '../../transport/link.ts';
import { checkFormat, packRecord, STORE_FORMAT, unpackRecord, type LeaseRecord } from '../../wire/records.ts';

const RENEW_MS = 1000;
const POLL_MS = 250;
/** A lease that this many reads in a row find unrenewed is taken. Reads are counted, so an outage does not count. */
const STALE_POLLS = 14;
/** For this long after a renewal was sent, no other supervisor can have taken the lease. It leaves a write time to land. */
const SURE_MS = 2000;

/** Makes sure that the store is in this release's format, before anything else is written to it. */
export async function checkStoreFormat(store: Store, where: string): Promise<void> {
  const stored = await store.get('meta', 'format');
  if (stored) return checkFormat(Number(Buffer.from(stored.value).toString()), where);
  await store.put('meta', 'format', Buffer.from(String(STORE_FORMAT)), ABSENT).catch((error: unknown) => {
    if (!(error instanceof StoreConflict)) throw error;
    return checkStoreFormat(store, where);
  });
}

/** It comes from the clock, so that pools which outlive their store's data do not take a new leader for an old one. */
function firstTerm(env: Environment): number {
  return Math.max(1, Math.floor((env.wallTime() - Date.UTC(2026, 0)) / 600_000));
}

/** The right to lead. State does not rest on it, since every change of a record is a compare-and-set. */
export class Lease {
  readonly #changes: Condition;
  #asked = 0;
  #renewed = 0;
  #sureUntil = 0;

  private constructor(
    private readonly env: Environment,
    private readonly store: Store,
    private readonly record: LeaseRecord,
    private revision: number,
    /** Whether there was a leader before. */
    readonly succeeds: boolean,
  ) {
    this.#changes = new Condition(env);
  }

  /** Waits for the lease. With `sole`, no other supervisor can be using this store. */
  static async acquire(
    env: Environment,
    store: Store,
    self: Address,
    sole: boolean,
    signal: AbortSignal,
  ): Promise<Lease> {
    for (let seen = { revision: ABSENT, polls: 0 }; ; await sleep(env, POLL_MS, { signal })) {
      const stored = await store.get('meta', 'leader');
      const held = stored && unpackRecord<LeaseRecord>(stored.value);
      const revision = stored?.revision ?? ABSENT;
      seen = { revision, polls: revision === seen.revision ? seen.polls + 1 : 0 };
      if (!sole && held?.holder !== undefined && held.holder !== self && seen.polls < STALE_POLLS) continue;
      const record = { holder: self, term: held ? held.term + 1 : firstTerm(env) };
      try {
        return new Lease(env, store, record, await store.put('meta', 'leader', packRecord(record), revision), !!held);
      } catch (error) {
        if (!(error instanceof StoreConflict)) throw error;
      }
    }
  }

  get term(): number {
    return this.record.term;
  }

  /** Renews the lease until `signal`, then gives it up. Rejects with `StoreConflict` if another has taken it. */
  async hold(signal: AbortSignal): Promise<void> {
    signal.addEventListener('abort', () => this.#changes.notify(), { once: true });
    for (;;) {
      await this.#changes.until(() => signal.aborted || this.#asked > this.#renewed, RENEW_MS);
      const asked = this.#asked;
      const sentAt = this.env.now();
      const holder = signal.aborted ? undefined : this.record.holder;
      try {
        this.revision = await this.store.put('meta', 'leader', packRecord({ ...this.record, holder }), this.revision);
      } catch (error) {
        // A full store must not cost the cluster its supervisor, whom it takes to make room.
        if (!(error instanceof StoreRefused)) throw error;
      }
      if (holder === undefined) return;
      this.#renewed = asked;
      this.#sureUntil = sentAt + SURE_MS;
      this.#changes.notify();
    }
  }

  /** Resolves once a renewal that began after this call has succeeded, or `signal`, which `hold` has too, aborts. */
  async confirm(signal?: AbortSignal): Promise<void> {
    const asked = ++this.#asked;
    this.#changes.notify();
    await this.#changes.until(() => this.#renewed >= asked || signal?.aborted);
  }

  /**
   * Stops the writes that no revision fences: a new actor's record, and the removal of a blob. A leader that was paused
   * or cut off would else create an actor that its successor has since destroyed, or remove code that is now in use.
   */
  guard(signal: AbortSignal): Guard {
    return async () => {
      if (!signal.aborted && this.env.now() >= this.#sureUntil) await this.confirm(signal);
      signal.throwIfAborted();
    };
  }
}
