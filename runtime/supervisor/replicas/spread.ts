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

/** The pool for one more replica: on the worker that has the fewest, and there in the pool that has the fewest. */
export function nextReplicaHome<P extends Place>(open: P[], taken: P[], set: SetShape): P | undefined {
  const [onWorker, inPool] = [tally(taken, ({ worker }) => worker), tally(taken, (place) => place)];
  const current = fewest(vacancies(open, taken, set), ({ worker }) => Number(worker.outdated));
  const spread = fewest(preferred(current), ({ worker }) => onWorker.get(worker));
  return bestFit(
    fewest(spread, (place) => inPool.get(place)),
    set.needs,
  );
}

/** The replicas to remove: first those that do not serve, then those of the workers that have the most. */
export function surplus<R extends { pool: Place | undefined; status: string }>(replicas: R[], count: number): R[] {
  const seen = new Map<unknown, number>();
  const ranked = replicas.map((replica) => {
    const worker = replica.pool?.worker;
    if (replica.status !== 'running') return { replica, rank: replicas.length };
    seen.set(worker, (seen.get(worker) ?? 0) + 1);
    return { replica, rank: seen.get(worker) ?? 0 };
  });
  return ranked
    .sort((a, b) => a.rank - b.rank)
    .slice(count)
    .map(({ replica }) => replica);
}
