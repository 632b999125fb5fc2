// Which actors to move among pools that are alike. These functions only decide.

/** Two pools are out of balance if their busy shares differ by more than this. */
const BUSY_GAP = 0.2;
/** Once it acts, the planner goes on to this gap, so that noise does not start the next round. */
const EVEN_GAP = 0.05;
/** An actor moves only if its load is below this share of the gap. A heavier one would just take the gap along. */
const GAP_SHARE = 0.75;
/** Below this busy share a pool is idle. */
const IDLE = 0.05;
/** A move of an actor with less load than this is not worth its cost. */
const LEAST_LOAD = 0.0005;
/** Idle pools are out of balance if their counts differ by more than this share of the mean, and by more than 2. */
const COUNT_GAP = 0.2;
/** The most that one round takes: a share of a pool's actors, and a number in all. */
const SHARE_A_ROUND = 0.25;
const MOVES_A_ROUND = 256;

export interface PoolLoad {
  /** The share of its time that it has been busy: in the last seconds, and in the last minute. */
  recent: number;
  lasting: number;
  actors: number;
}

export interface Candidate<Actor> {
  actor: Actor;
  /** The share of a pool's time that it takes. */
  busy: number;
}

export interface Move<Pool, Actor> extends Candidate<Actor> {
  from: Pool;
  to: Pool;
}

/** What is evened out: busy time, or the counts of actors where all is idle. */
export type Measure = 'busy' | 'count';

/** A gap counts only as far as it shows over both periods, so that a short burst moves nothing. */
function busyGap(from: PoolLoad, to: PoolLoad): number {
  return Math.min(from.recent - to.recent, from.lasting - to.lasting);
}

function lightest<P extends PoolLoad>(pools: P[], measure: Measure): P {
  const weight = (pool: P): number => (measure === 'busy' ? pool.recent + pool.lasting : pool.actors);
  return pools.reduce((best, each) => (weight(each) < weight(best) ? each : best));
}

/** The pools that clearly have too much, fullest first. */
export function overloaded<P extends PoolLoad>(pools: P[]): { measure: Measure; sources: P[] } {
  if (pools.length < 2) return { measure: 'busy', sources: [] };
  if (pools.some(({ recent, lasting }) => Math.max(recent, lasting) >= IDLE)) {
    const least = lightest(pools, 'busy');
    const sources = pools.filter((pool) => busyGap(pool, least) > BUSY_GAP);
    return { measure: 'busy', sources: sources.sort((a, b) => b.recent - a.recent) };
  }
  const mean = pools.reduce((sum, { actors }) => sum + actors, 0) / pools.length;
  const limit = lightest(pools, 'count').actors + Math.max(2, COUNT_GAP * mean);
  const sources = pools.filter(({ actors }) => actors > limit && actors > mean);
  return { measure: 'count', sources: sources.sort((a, b) => b.actors - a.actors) };
}

/** Takes the next actor to move off `waiting`, which is busiest first. */
function pick<Actor>(
  waiting: Candidate<Actor>[],
  from: PoolLoad,
  to: PoolLoad,
  measure: Measure,
): Candidate<Actor> | undefined {
  if (measure === 'count') return from.actors - to.actors > 1 ? waiting.pop() : undefined;
  const gap = busyGap(from, to);
  const index = gap > EVEN_GAP ? waiting.findIndex(({ busy }) => busy <= GAP_SHARE * gap && busy >= LEAST_LOAD) : -1;
  return index < 0 ? undefined : waiting.splice(index, 1)[0];
}

/** The moves of one round. The overloaded pools give up one actor each in turn, to the lightest pool of the moment. */
export function planMoves<P extends PoolLoad, Actor>(
  pools: P[],
  candidatesOf: (pool: P) => Candidate<Actor>[],
): Move<P, Actor>[] {
  const expected = pools.map((pool) => ({ pool, recent: pool.recent, lasting: pool.lasting, actors: pool.actors }));
  const { measure, sources } = overloaded(expected);
  const turns = sources.map((from) => ({
    from,
    waiting: candidatesOf(from.pool).toSorted((a, b) => b.busy - a.busy),
    left: Math.ceil(SHARE_A_ROUND * from.actors),
  }));
  const moves: Move<P, Actor>[] = [];
  for (let turn; moves.length < MOVES_A_ROUND && (turn = turns.shift());) {
    const [from, to] = [turn.from, lightest(expected, measure)];
    const candidate = pick(turn.waiting, from, to, measure);
    if (!candidate) continue;
    shift(from, -candidate.busy, -1);
    shift(to, candidate.busy, 1);
    moves.push({ ...candidate, from: from.pool, to: to.pool });
    if (--turn.left > 0) turns.push(turn);
  }
  return moves;
}

function shift(pool: PoolLoad, busy: number, actors: number): void {
  pool.recent += busy;
  pool.lasting += busy;
  pool.actors += actors;
}
