import { queueMicrotask } from '../../system/microtask.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Pool } from '../membership/members.ts';
import { fits } from '../placement/placement.ts';
import type { PoolIndex } from '../placement/pool-index.ts';
import { WaitingList } from '../placement/waiting-list.ts';

/** Gives actors their pools, and remembers those that have none. */
export class Homes {
  readonly #waiting = new WaitingList<DirectoryEntry>();
  /**
   * The actors that stayed in a leaving pool for as long as anyone there needed them, or have had a refuge. Any other may
   * have left too early: for a pool that has gone since, or under an earlier leader.
   */
  readonly #outstayed = new WeakSet<DirectoryEntry>();
  /** For an actor that does not serve, the pool of the last actor that looked for it. */
  readonly #wantedBy = new WeakMap<DirectoryEntry, Pool>();
  /** For an actor that is being rebalanced, the pool that it is to go to. */
  readonly #boundFor = new WeakMap<DirectoryEntry, Pool>();
  #offerDue = false;

  constructor(
    private readonly openPools: PoolIndex<Pool>,
    private readonly wake: (entry: DirectoryEntry) => void,
    private readonly left: (pool: Pool) => void,
  ) {}

  hasHome(entry: DirectoryEntry): boolean {
    return entry.set ? entry.set.homeFor(entry) !== undefined : this.openPools.hasHome(entry.needs);
  }

  /** Gives the actor a pool, or puts it on the waiting list. */
  place(entry: DirectoryEntry): Pool | undefined {
    // After a crash the actor waits for its pool's next process, so that one crash does not reshuffle the others.
    if (entry.pool?.open) return entry.pool;
    this.vacate(entry);
    entry.moveTo(this.#nextHome(entry) ?? this.#refuge(entry));
    if (!entry.pool) this.enlist(entry);
    return entry.pool;
  }

  /** Takes the actor out of its pool, and off the waiting list. */
  vacate(entry: DirectoryEntry): void {
    const { pool, record } = entry;
    if (pool && (record.booking ?? (pool.open && record.exclusive !== undefined))) this.offer();
    entry.moveTo(undefined);
    if (pool) this.left(pool);
    this.delist(entry);
  }

  /** Has the actor woken when a pool fits it. */
  enlist(entry: DirectoryEntry): void {
    this.#waiting.add(entry, entry.needs);
  }

  delist(entry: DirectoryEntry): void {
    this.#waiting.delete(entry);
  }

  /** There may be room now. The offer waits until the whole heartbeat is in, so that actors spread over its pools. */
  offer(): void {
    if (this.#offerDue) return;
    this.#offerDue = true;
    queueMicrotask(() => {
      this.#offerDue = false;
      this.#waiting.offer((needs) => this.openPools.hasHome(needs), this.wake);
    });
  }

  setLeftEarly(entry: DirectoryEntry, early: boolean): void {
    if (early) this.#outstayed.delete(entry);
    else this.#outstayed.add(entry);
  }

  setWantedBy(entry: DirectoryEntry, pool: Pool | undefined): void {
    if (pool) this.#wantedBy.set(entry, pool);
    else this.#wantedBy.delete(entry);
  }

  setBoundFor(entry: DirectoryEntry, pool: Pool | undefined): void {
    if (pool) this.#boundFor.set(entry, pool);
    else this.#boundFor.delete(entry);
  }

  #nextHome(entry: DirectoryEntry): Pool | undefined {
    const chosen = this.#boundFor.get(entry);
    this.#boundFor.delete(entry);
    if (chosen?.open && fits(chosen, entry.needs)) return chosen;
    return entry.set ? entry.set.homeFor(entry) : this.openPools.nextHome(entry.needs);
  }

  /**
   * A leaving pool for an actor whose next home has gone, where a caller that is itself leaving would otherwise await it
   * until the drain deadline. The pools of the caller's worker last as long as that call does.
   */
  #refuge(entry: DirectoryEntry): Pool | undefined {
    const wantedBy = this.#wantedBy.get(entry);
    if (entry.record.dedicated || this.#outstayed.has(entry) || !wantedBy?.leaving?.calls.leftMs) return undefined;
    return [wantedBy, ...wantedBy.worker.pools.values()].find((pool) => pool.process && fits(pool, entry.needs));
  }
}
