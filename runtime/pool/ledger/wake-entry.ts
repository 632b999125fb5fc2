import type { RecordStore } from '../../rpc/remote-store.ts';
import { ABSENT } from '../../store/store.ts';
import { wakeKey, wakeOf } from '../../store/wake-keys.ts';
import type { Environment } from '../../system/environment.ts';
import { CLOCK_SKEW_MS } from '../../system/timing.ts';

/**
 * An actor that is awake does its own work on time, and is restarted after a crash. Its entry serves only if the leader
 * has died with it. So the entry may be this late, and one entry serves many writes.
 */
const SLACK_MS = 30_000;

interface Owner {
  readonly id: string;
  readonly pool: { readonly env: Environment; readonly store: RecordStore };
}

/**
 * An actor's entry in the table `wakes`. A record that has work to do is written only after an entry that is due in
 * time for that work. An entry too many only wakes the actor for nothing.
 */
export class WakeEntry {
  #key: string | undefined;
  /** Entries that the stored record may still name. */
  #replaced: string[] = [];

  constructor(
    private readonly owner: Owner,
    storedKey: string | undefined,
  ) {
    // The leader may have deleted an entry that was due by its own clock.
    if (storedKey && wakeOf(storedKey).atMs > owner.pool.env.wallTime() + CLOCK_SKEW_MS) this.#key = storedKey;
  }

  /** The key for a record whose next work is due at `dueAt`. `last` is for the last write of an activation. */
  async cover(dueAt: number, last: boolean): Promise<string | undefined> {
    const { id, pool } = this.owner;
    if (dueAt === Infinity) {
      if (last) this.#replace(undefined);
      return this.#key;
    }
    const latest = Math.max(dueAt, pool.env.wallTime() + (last ? 0 : SLACK_MS));
    if (this.#key && wakeOf(this.#key).atMs <= latest) return this.#key;
    const key = wakeKey(latest, pool.env.randomHex(8));
    await pool.store.put('wakes', key, Buffer.from(id), ABSENT);
    this.#replace(key);
    return key;
  }

  /** The record has been written, and names no earlier entry. */
  written(): void {
    for (const key of this.#replaced.splice(0)) this.owner.pool.store.delete('wakes', key).catch(() => {});
  }

  /** The leader is about to delete this entry. */
  forget(key: string): void {
    if (key === this.#key) this.#key = undefined;
  }

  /** The actor is gone. */
  delete(): void {
    this.#replace(undefined);
    this.written();
  }

  #replace(key: string | undefined): void {
    if (this.#key) this.#replaced.push(this.#key);
    this.#key = key;
  }
}
