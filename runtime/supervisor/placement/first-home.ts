import type { Environment } from '../../system/environment.ts';
import type { PlacementRequest } from '../../wire/requests.ts';
import { bookingOf } from './bookings.ts';
import { bestFit, choose, firstHomes, isHeavy, preferred } from './placement.ts';
import type { IndexedPlace, PoolIndex } from './pool-index.ts';

interface Members<P extends IndexedPlace> {
  openPools: PoolIndex<P>;
  pools: ReadonlyMap<string, P>;
  workers: ReadonlyMap<string, { pools: ReadonlyMap<string, P> }>;
}

type NewActor = Parameters<typeof firstHomes>[2];

/** The open pools among those that the placement names by id or by worker; undefined if it names none. */
function namedPools<P extends IndexedPlace>(members: Members<P>, id?: string, worker?: string): P[] | undefined {
  const shared = (pool: P | undefined): pool is P => pool?.open === true && pool.dedicatedTo === undefined;
  if (id !== undefined) return [members.pools.get(id)].filter(shared);
  if (worker === undefined) return undefined;
  return [...(members.workers.get(worker)?.pools.values() ?? [])].filter(shared);
}

/** Chooses a new actor's pool, and the label that it takes for life, as `firstHomes` would among all the open pools. */
export function firstHome<P extends IndexedPlace>(
  members: Members<P>,
  placement: PlacementRequest,
  actor: NewActor,
  env: Pick<Environment, 'random'>,
): { label: string; pool: P | undefined } {
  const { openPools } = members;
  const chance = placement.strategy === 'random' ? env : undefined;
  const needs = { exclusive: placement.exclusive, booking: bookingOf(placement), dedicated: placement.dedicated };
  const named = namedPools(members, placement.pool ?? actor.nearPool, placement.worker);
  // A class's emptiest pool cannot stand for the others if the choice depends on their indexes, or on all their marks.
  const byClass =
    !named && placement.index === undefined && !(chance && (needs.exclusive !== undefined || isHeavy(needs)));
  let found: { label: string; places: P[] };
  try {
    const few = named ?? (byClass ? openPools.shortlist(needs) : openPools.all());
    found = firstHomes(few, placement, actor);
  } catch {
    // This fails too, with a message that lists what the whole cluster offers.
    found = firstHomes(openPools.all(), placement, actor);
  }
  const { label, places } = found;
  if (isHeavy(needs) && !chance) return { label, pool: bestFit(preferred(places), needs) };
  return { label, pool: chance && byClass ? openPools.randomLike(preferred(places), chance) : choose(places, chance) };
}
