import { ABSENT, StoreConflict, StoreRefused, type Guard, type Store } from '../../store/store.ts';
import type { Environment } from '../../system/environment.ts';
import { LEASE_POLL_MS, LEASE_RENEW_MS, LEASE_STALE_MS, LEASE_SURE_MS } from '../../system/timing.ts';
import { Condition, sleep } from '../../system/waiting.ts';
import type { Address } from '../../transport/link.ts';
import { packRecord, unpackRecord, type LeaseRecord } from '../../wire/records.ts';

const STALE_POLLS = LEASE_STALE_MS / LEASE_POLL_MS;

/** What a leader passes on to its successor. */
type Handover = Pick<LeaseRecord, 'fence' | 'removals' | 'format'>;

/** It comes from the clock, so that pools which outlive their store's data do not take a new leader for an old one. */
function firstTerm(env: Environment): number {
  return Math.max(1, Math.floor((env.wallTime() - Date.UTC(2026, 0)) / 600_000));
}

/** The right to lead. State does not rest on it, since every change of a record is a compare-and-set. */
export class Lease {
  /** The revision of the write that took the lease. Whatever has a higher one was written after that. */
  readonly acquiredAt: number;
  /** Whether there was a leader before. */
  readonly succeeds: boolean;
  readonly #changes: Condition;
  #record: LeaseRecord;
  #revision: number;
  #asked = 0;
  #renewed = 0;
  #sureUntil: number;

  private constructor(
    private readonly env: Environment,
    private readonly store: Store,
    taken: { record: LeaseRecord; revision: number; sentAt: number; succeeds: boolean },
  ) {
    this.#changes = new Condition(env);
    this.#record = taken.record;
    this.#revision = this.acquiredAt = taken.revision;
    this.#sureUntil = taken.sentAt + LEASE_SURE_MS;
    this.succeeds = taken.succeeds;
  }

  /** Waits for the lease. With `sole`, no other supervisor can be using this store. */
  static async acquire(
    env: Environment,
    store: Store,
    self: Address,
    sole: boolean,
    signal: AbortSignal,
  ): Promise<Lease> {
    for (let seen = { revision: ABSENT, polls: 0 }; ; await sleep(env, LEASE_POLL_MS, { signal })) {
      const stored = await store.get('meta', 'leader');
      const held = stored && unpackRecord<LeaseRecord>(stored.value);
      const expected = stored?.revision ?? ABSENT;
      seen = { revision: expected, polls: expected === seen.revision ? seen.polls + 1 : 0 };
      if (!sole && isHeldByOther(held, self) && seen.polls < STALE_POLLS) continue;
      const record = nextRecord(env, held, self);
      const sentAt = env.now();
      try {
        const revision = await store.put('meta', 'leader', packRecord(record), expected);
        return new Lease(env, store, { record, revision, sentAt, succeeds: !!held });
      } catch (error) {
        if (!(error instanceof StoreConflict)) throw error;
      }
    }
  }

  get term(): number {
    return this.#record.term;
  }

  /** The revision of the last renewal. Whatever has a lower one was written before any successor took the lease. */
  get revision(): number {
    return this.#revision;
  }

  get handover(): Handover {
    return this.#record;
  }

  /** Changes what the next renewal writes. */
  amend(changes: Handover): void {
    this.#record = { ...this.#record, ...changes };
  }

  /**
   * Renews the lease until `signal`, then gives it up. Rejects with `StoreConflict` if another has taken it, and with
   * `StoreRefused` if the store refuses renewals for so long that another soon could.
   */
  async hold(signal: AbortSignal): Promise<void> {
    signal.addEventListener('abort', () => this.#changes.notify(), { once: true });
    for (;;) {
      await this.#changes.until(() => signal.aborted || this.#asked > this.#renewed, LEASE_RENEW_MS);
      if (signal.aborted) return void (await this.#write(undefined));
      await this.#renew(signal);
    }
  }

  /** Resolves once a renewal that began after this call has succeeded, or `signal`, which `hold` has too, aborts. */
  async confirm(signal: AbortSignal): Promise<void> {
    const asked = ++this.#asked;
    this.#changes.notify();
    await this.#changes.until(() => this.#renewed >= asked || signal.aborted);
  }

  /** Holds a write back while the lease may have expired, and stops it once `signal` says that the term is over. */
  guard(signal: AbortSignal): Guard {
    return async () => {
      const inDoubt = (): boolean => !signal.aborted && this.env.now() >= this.#sureUntil;
      if (inDoubt()) await this.confirm(signal);
      // That answer may have waited out a pause of this process. A slow store must not hold the write back for ever.
      if (inDoubt()) await this.confirm(signal);
      signal.throwIfAborted();
    };
  }

  async #renew(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const [asked, sentAt] = [this.#asked, this.env.now()];
      const refusal = await this.#write(this.#record.holder);
      if (!refusal) {
        this.#renewed = asked;
        this.#sureUntil = sentAt + LEASE_SURE_MS;
        return this.#changes.notify();
      }
      if (this.env.now() >= this.#sureUntil) throw refusal;
      await this.#changes.until(() => signal.aborted, LEASE_POLL_MS);
    }
  }

  async #write(holder: Address | undefined): Promise<StoreRefused | undefined> {
    try {
      this.#revision = await this.store.put('meta', 'leader', packRecord({ ...this.#record, holder }), this.#revision);
      return undefined;
    } catch (error) {
      if (error instanceof StoreRefused) return error;
      throw error;
    }
  }
}

function isHeldByOther(held: LeaseRecord | undefined, self: Address): boolean {
  return held?.holder !== undefined && held.holder !== self;
}

function nextRecord(env: Environment, held: LeaseRecord | undefined, holder: Address): LeaseRecord {
  if (!held) return { holder, term: firstTerm(env) };
  const { term, fence, removals, format } = held;
  return { holder, term: term + 1, ...(fence && { fence }), ...(removals && { removals }), ...(format && { format }) };
}
