// Where the replicas of a set go, and which of them are one too many. These functions only decide.
import type { ActorRecord, SetRecord } from '../../wire/records.ts';
import { bestFit, fits, preferred, type Needs, type Place } from '../placement/placement.ts';

export interface SetShape extends Pick<SetRecord, 'count' | 'within'> {
  needs: Needs;
  dedicated: ActorRecord['dedicated'];
}

/** How often each key occurs. */
function tally<Item, Key>(items: Item[], keyOf: (item: Item) => Key): Map<Key, number> {
  const counts = new Map<Key, number>();
  for (const item of items) counts.set(keyOf(item), (counts.get(keyOf(item)) ?? 0) + 1);
  return counts;
}

function isWithin({ id, index, worker }: Place, within: SetRecord['within']): boolean {
  return (
    (within.pool ?? id) === id && (within.index ?? index) === index && (within.worker ?? worker.name) === worker.name
  );
}

/** The open pools that could take a further replica. `taken` has the pool of each replica that there is. */
export function vacancies<P extends Place>(open: P[], taken: P[], set: SetShape): P[] {
  const own = open.filter((place) => isWithin(place, set.within) && fits(place, { ...set.needs, booking: undefined }));
  // A replica with a process of its own stands for one of the pools that are like that process.
  const siteOf = (place: P): string => (set.dedicated ? JSON.stringify([place.worker.name, place.gpu]) : place.id);
  const filled = tally(set.count === undefined ? taken : [], siteOf);
  return own.filter((place) => {
    const replicas = filled.get(siteOf(place)) ?? 0;
    filled.set(siteOf(place), replicas - 1);
    return replicas <= 0 && fits(place, set.needs);
  });
}

function fewest<P>(places: P[], countOf: (place: P) => number | undefined): P[] {
  const least = places.reduce((min, place) => Math.min(min, countOf(place) ?? 0), Infinity);
  return places.filter((place) => (countOf(place) ?? 0) === least);
}

/**
 * The pool for each further replica: on the worker that has the fewest, and there in the pool that has the fewest. Book
 * each one before asking for the next.
 */
export function* replicaHomes<P extends Place>(open: P[], taken: P[], set: SetShape): Generator<P, undefined> {
  const all = [...taken];
  const [onWorker, inPool] = [tally(all, ({ worker }) => worker), tally(all, (place) => place)];
  for (;;) {
    const current = fewest(vacancies(open, all, set), ({ worker }) => Number(worker.outdated));
    const spread = fewest(preferred(current), ({ worker }) => onWorker.get(worker));
    const emptiest = fewest(spread, (place) => inPool.get(place));
    const home = bestFit(emptiest, set.needs);
    if (!home) return undefined;
    yield home;
    all.push(home);
    onWorker.set(home.worker, (onWorker.get(home.worker) ?? 0) + 1);
    inPool.set(home, (inPool.get(home) ?? 0) + 1);
  }
}

/** The replicas to remove: first those that do not serve, then those of the workers, and of the pools, that have the most. */
export function surplus<R extends { pool: Place | undefined; status: string }>(replicas: R[], count: number): R[] {
  if (replicas.length <= count) return [];
  const serving = replicas.filter(({ status }) => status === 'running');
  const byPool = interleaved(serving, ({ pool }) => pool);
  const kept = interleaved(byPool, ({ pool }) => pool?.worker);
  return [...kept, ...replicas.filter(({ status }) => status !== 'running')].slice(count);
}

/** The replicas that share a pool with another, but for one in each pool. One that serves is kept. */
export function doubles<R extends { pool: Place | undefined; status: string }>(replicas: R[]): R[] {
  const servingFirst = replicas.toSorted((a, b) => Number(b.status === 'running') - Number(a.status === 'running'));
  const pools = new Set(replicas.map(({ pool }) => pool));
  return interleaved(servingFirst, ({ pool }) => pool).slice(pools.size);
}

/** The first item of each key, then the second of each, and so on. */
function interleaved<Item>(items: Item[], keyOf: (item: Item) => unknown): Item[] {
  const seen = new Map<unknown, number>();
  const ranked = items.map((item) => {
    const rank = seen.get(keyOf(item)) ?? 0;
    seen.set(keyOf(item), rank + 1);
    return { item, rank };
  });
  return ranked.sort((a, b) => a.rank - b.rank).map(({ item }) => item);
}
