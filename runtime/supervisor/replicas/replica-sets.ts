import { invalid } from '../../actor/option-checks.ts';
import type { Epoch } from '../../wire/messages.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Pool } from '../membership/members.ts';
import type { Needs } from '../placement/placement.ts';
import { ReplicaSet, type SetParts } from './replica-set.ts';

/** The replicas in one pool of which more workers would bring more. */
export interface ReplicaLoad {
  epochs: Epoch[];
  /** This pool's part of the work that waits at their callers, if any does. */
  backlogMs: number | undefined;
}

/** Every replica set of the directory. */
export class ReplicaSets {
  /** By uid. */
  readonly #sets = new Map<string, ReplicaSet>();

  constructor(
    private readonly parts: SetParts,
    signal: AbortSignal,
  ) {
    parts.directory.observe({ added: (entry) => this.#added(entry), removed: (entry) => this.#removed(entry) });
    signal.addEventListener('abort', () => this.#sets.forEach((set) => set.stop()), { once: true });
  }

  of({ record }: DirectoryEntry): ReplicaSet | undefined {
    return record.set && this.#sets.get(record.uid);
  }

  need(id: string): ReplicaSet {
    const set = this.of(this.parts.directory.need(id));
    if (set) return set;
    throw invalid(`Actor "${id}" is not a replica set.`);
  }

  /** A pool has come, or has room again. */
  changed(): void {
    for (const set of this.#sets.values()) set.changed();
  }

  poolClosed(pool: Pool): void {
    if (this.#sets.size === 0) return;
    for (const entry of this.parts.directory.residentsOf(pool)) {
      this.#sets.get(entry.record.replicaOf?.uid ?? '')?.poolClosed(entry);
    }
    this.changed();
  }

  loadByPool(): Map<Pool | undefined, ReplicaLoad> {
    const loads = new Map<Pool | undefined, ReplicaLoad>();
    for (const { followsPools, replicas, listing } of this.#sets.values()) {
      const { backlogMs } = listing;
      for (const { pool, record } of followsPools ? replicas : []) {
        const load = loads.get(pool) ?? { epochs: [], backlogMs: undefined };
        load.epochs.push(record.epoch);
        if (backlogMs !== undefined) load.backlogMs = (load.backlogMs ?? 0) + backlogMs / replicas.length;
        loads.set(pool, load);
      }
    }
    return loads;
  }

  /** The needs of the sets that are in use, and have no room for all their replicas. */
  shortOfPools(): Needs[] {
    const inUse = ({ replicas }: ReplicaSet): boolean => replicas.some(({ pool }) => pool?.work?.active);
    return [...this.#sets.values()].filter(inUse).flatMap(({ demand }) => demand ?? []);
  }

  #added(entry: DirectoryEntry): void {
    const { replicaOf } = entry.record;
    if (entry.record.set) return this.#setOf(entry).changed();
    if (!replicaOf) return;
    const owner = this.parts.directory.entries.get(replicaOf.id);
    if (owner?.record.uid === replicaOf.uid) this.#setOf(owner).add(entry);
    else entry.apply({ type: 'destroyAsked' });
  }

  /** A new leader may come upon a replica before its set. */
  #setOf(entry: DirectoryEntry): ReplicaSet {
    const set = this.#sets.get(entry.record.uid) ?? new ReplicaSet(this.parts, entry);
    this.#sets.set(entry.record.uid, set);
    return (entry.set = set);
  }

  #removed(entry: DirectoryEntry): void {
    const { uid, replicaOf, booking, exclusive } = entry.record;
    this.#sets.get(replicaOf?.uid ?? '')?.delete(entry);
    this.#sets.get(uid)?.stop();
    this.#sets.delete(uid);
    if (booking ?? exclusive) this.changed();
  }
}
