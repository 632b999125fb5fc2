import { ABSENT, StoreConflict, type Store, type Stored } from '../../store/store.ts';
import type { Environment } from '../../system/environment.ts';
import { DEFAULT_DRAIN_MS } from '../../system/timing.ts';
import { Condition, Deadline } from '../../system/waiting.ts';
import { hostOf } from '../../transport/address.ts';
import { KEYED_HOST_PREFIX } from '../../wire/records.ts';
import type { Fence } from '../election/fence.ts';
import type { Worker } from '../membership/members.ts';

/**
 * The workers that may host keyed actors, in `meta`. Only their pools know which keyed actors are awake, so a new leader
 * wakes none until it has heard those workers or has given them up. Otherwise one actor could run twice.
 */
export class KeyedHosts {
  readonly changes: Condition;
  /** For each host of the store, its write while that is under way. */
  readonly #noted = new Map<string, Promise<void> | undefined>();
  /** The hosts whose pools have yet to say what they have. */
  readonly #awaited = new Set<string>();
  /** The workers that reported while they were awaited. */
  readonly #inTime = new WeakSet<Worker>();
  /** Set at the roll call: the end of the wait for the blocked pools of those workers. */
  #lastWait: Deadline | undefined;

  /** A local cluster has no successor, and gives `keeps: false`. */
  constructor(private readonly parts: { env: Environment; store: Store; fence: Fence; keeps: boolean }) {
    this.changes = new Condition(parts.env);
  }

  /** Whether every pool has said what it has, or is late. */
  get allHeard(): boolean {
    return this.#awaited.size === 0 || this.#lastWait !== undefined;
  }

  /**
   * Whether an actor that no pool has named may start. The store fences the older instance of a durable actor. One that is
   * not durable would lose its state, so it waits for a blocked pool about as long as a drain would.
   */
  allowsWake(durable: boolean): boolean {
    return durable ? this.allHeard : this.#awaited.size === 0 || this.#lastWait?.leftMs === 0;
  }

  load(meta: Map<string, Stored>): void {
    for (const key of this.parts.keeps ? meta.keys() : []) {
      if (!key.startsWith(KEYED_HOST_PREFIX)) continue;
      this.#noted.set(key.slice(KEYED_HOST_PREFIX.length), undefined);
      this.#awaited.add(key.slice(KEYED_HOST_PREFIX.length));
    }
  }

  workerAppeared(worker: Worker): void {
    if (!this.#lastWait && this.#awaited.has(hostOf(worker.peer.address))) this.#inTime.add(worker);
  }

  /** Whether the keyed actors that an earlier leader started on this worker can still be the only instances. */
  reportedInTime(worker: Worker): boolean {
    return this.#inTime.has(worker);
  }

  heard(host: string): void {
    if (this.#awaited.delete(host)) this.changes.notify();
  }

  /** At the roll call. A pool that is blocked may never answer. */
  stopWaiting(): void {
    this.#lastWait ??= new Deadline(this.parts.env, DEFAULT_DRAIN_MS);
    this.changes.notify();
  }

  /** To be awaited before a keyed actor starts on the worker. Undefined if there is nothing to wait for. */
  note({ peer }: Worker): Promise<void> | undefined {
    const host = hostOf(peer.address);
    if (this.parts.keeps && !this.#noted.has(host)) this.#noted.set(host, this.#write(host));
    return this.#noted.get(host);
  }

  /** Stops waiting for the hosts that are gone, and takes them out of the store. */
  async forget(isGone: (host: string) => boolean): Promise<void> {
    const { store, fence } = this.parts;
    const gone = [...this.#noted.keys()].filter(isGone);
    for (const host of gone) this.heard(host);
    for (const host of gone) {
      const revision = await store.revisionOf('meta', KEYED_HOST_PREFIX + host);
      // A worker that was only cut off may be back by now. A later `note` writes a new revision.
      if (revision === ABSENT || !isGone(host) || !this.#noted.delete(host)) continue;
      await store.delete('meta', KEYED_HOST_PREFIX + host, revision, fence.guard).catch((error: unknown) => {
        if (!(error instanceof StoreConflict)) throw error;
      });
    }
  }

  async #write(host: string): Promise<void> {
    const { store, fence } = this.parts;
    const key = KEYED_HOST_PREFIX + host;
    try {
      const revision = await store.put('meta', key, Uint8Array.of(1), await store.revisionOf('meta', key), fence.guard);
      await fence.confirmWrite(revision);
      this.#noted.set(host, undefined);
    } catch (error) {
      this.#noted.delete(host);
      throw error;
    }
  }
}
