import type { Environment } from '../../system/environment.ts';
import { Heap } from './heap.ts';
import { fits, isHeavy, nextHome, type Needs, type Place } from './placement.ts';

export interface IndexedPlace extends Place {
  worker: Place['worker'] & { revision: string };
  /** Whether an actor may be started here. */
  open: boolean;
  /** Among equally full pools, the one with the lowest comes first. */
  order: number;
}

/** All that placement asks of a pool that it does not name, apart from its load and its marks. */
function classOf({ label, gpu, worker, process, blockedBy }: IndexedPlace): string {
  const { group, revision, codeUpload, hasGpus, version } = worker;
  const traits = [codeUpload, hasGpus, version.newest, gpu !== undefined, !!process, blockedBy !== undefined];
  return JSON.stringify([label, group, revision, ...traits]);
}

function emptier(a: IndexedPlace, b: IndexedPlace): boolean {
  return (a.residents.size - b.residents.size || a.order - b.order) < 0;
}

/**
 * The open pools that are not dedicated, in classes of those that differ only in their load. Placement looks at the emptiest of each class,
 * so its work does not grow with the number of pools.
 */
export class PoolIndex<P extends IndexedPlace> {
  readonly #classes = new Map<string, Heap<P>>();
  readonly #classOf = new Map<P, string>();

  /** Takes note of any change of the pool. */
  update(pool: P): void {
    const shared = pool.open && pool.dedicatedTo === undefined;
    const [former, key] = [this.#classOf.get(pool), shared ? classOf(pool) : undefined];
    if (key === former) return;
    if (former !== undefined) this.#delete(pool, former);
    if (key === undefined) return;
    const pools = this.#classes.get(key) ?? new Heap<P>(emptier);
    pools.set(pool);
    this.#classes.set(key, pools);
    this.#classOf.set(pool, key);
  }

  loadChanged(pool: P): void {
    this.#heapOf(pool)?.set(pool);
  }

  /** Every open pool. */
  all(): P[] {
    return [...this.#classOf.keys()].sort((a, b) => a.order - b.order);
  }

  /** For each class, its emptiest pool without this mark; or its emptiest, if all have the mark. A heavy actor gets all. */
  shortlist(needs: Pick<Needs, 'exclusive' | 'booking' | 'dedicated'>): P[] {
    if (isHeavy(needs)) return this.all();
    const { exclusive } = needs;
    const free = ({ marks }: P): boolean => exclusive === undefined || !marks.has(exclusive);
    const best = Array.from(this.#classes.values(), (pools) => pools.least(free) ?? (pools.items[0] as P));
    return best.sort((a, b) => a.order - b.order);
  }

  /** Any pool of the classes that these stand for, each with the same chance. */
  randomLike(shortlisted: P[], chance: Pick<Environment, 'random'>): P | undefined {
    const classes = shortlisted.map((pool) => this.#heapOf(pool)?.items ?? []);
    let index = Math.floor(chance.random() * classes.reduce((sum, { length }) => sum + length, 0));
    for (const pools of classes) {
      if (index < pools.length) return pools[index];
      index -= pools.length;
    }
    return undefined;
  }

  nextHome(needs: Needs): P | undefined {
    return nextHome(this.shortlist(needs), needs);
  }

  hasHome(needs: Needs): boolean {
    return this.shortlist(needs).some((pool) => fits(pool, needs));
  }

  #heapOf(pool: P): Heap<P> | undefined {
    return this.#classes.get(this.#classOf.get(pool) ?? '');
  }

  #delete(pool: P, key: string): void {
    const pools = this.#classes.get(key);
    pools?.delete(pool);
    if (pools?.items.length === 0) this.#classes.delete(key);
    this.#classOf.delete(pool);
  }
}
