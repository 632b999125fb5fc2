import type { Needs } from './placement.ts';

/** Those that wait for a pool, grouped by their needs, so that a new pool wakes only those that can use it. */
export class WaitingList<Waiter> {
  readonly #groups = new Map<string, { needs: Needs; waiters: Set<Waiter> }>();
  readonly #groupOf = new Map<Waiter, string>();

  add(waiter: Waiter, needs: Needs): void {
    const key = JSON.stringify({ ...needs, code: needs.code !== undefined });
    if (this.#groupOf.get(waiter) === key) return;
    this.delete(waiter);
    const group = this.#groups.get(key) ?? { needs, waiters: new Set() };
    group.waiters.add(waiter);
    this.#groups.set(key, group);
    this.#groupOf.set(waiter, key);
  }

  delete(waiter: Waiter): void {
    const key = this.#groupOf.get(waiter);
    if (key === undefined) return;
    this.#groupOf.delete(waiter);
    const waiters = this.#groups.get(key)?.waiters;
    if (waiters?.delete(waiter) && waiters.size === 0) this.#groups.delete(key);
  }

  /** Wakes the waiters of each group in their order, for as long as there is a home for that group. */
  offer(hasHome: (needs: Needs) => boolean, wake: (waiter: Waiter) => void): void {
    for (const { needs, waiters } of [...this.#groups.values()]) {
      // A waiter that cannot use the home after all, as a replica may not, goes back to the end of the list.
      let left = waiters.size;
      for (const waiter of waiters) {
        if (left-- === 0 || !hasHome(needs)) break;
        wake(waiter);
      }
    }
  }
}
