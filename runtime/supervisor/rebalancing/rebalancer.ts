import type { Environment } from '../../system/environment.ts';
import { sleep, within } from '../../system/waiting.ts';
import type { Directory } from '../directory/directory.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { ActorReconciler } from '../lifecycle/actor-reconciler.ts';
import type { PoolClient } from '../lifecycle/pool-client.ts';
import type { Pool } from '../membership/members.ts';
import type { Membership } from '../membership/membership.ts';
import { fits } from '../placement/placement.ts';
import { overloaded, planMoves, type Candidate, type Measure, type Move, type PoolLoad } from './plan.ts';

const ROUND_MS = 2000;
/** After a round has moved actors, or a pool has left, the group's loads need this long to show the effect. */
const SETTLE_MS = 10_000;
/** A pool takes part once it has reported its work for this long. */
const MEASURED_MS = 2000;
/** An actor that has been moved, or has declined, is left alone for this long. */
const REST_MS = 300_000;
const ANSWER_MS = 2000;
const SOURCES_A_ROUND = 32;
const CANDIDATES_A_POOL = 2000;

export interface RebalancerParts {
  env: Environment;
  directory: Directory;
  membership: Membership;
  poolClient: PoolClient;
  reconciler: ActorReconciler;
}

type Load = PoolLoad & { pool: Pool };

function loadOf(pool: Pool): Load {
  return { pool, recent: pool.busy.recent.value, lasting: pool.busy.lasting.value, actors: pool.residents.size };
}

function takesPart({ open, process, gpu, dedicatedTo, busy }: Pool): boolean {
  return open && !!process && gpu === undefined && dedicatedTo === undefined && busy.measuredMs >= MEASURED_MS;
}

function causeOf({ from, to }: Move<Load, unknown>, measure: Measure): string {
  const percent = ({ recent }: Load): string => `${Math.round(100 * Math.min(1, recent))}%`;
  return measure === 'busy'
    ? `It was rebalanced: pool ${from.pool.id} was ${percent(from)} busy, and pool ${to.pool.id} ${percent(to)}.`
    : `It was rebalanced: pool ${from.pool.id} had ${from.actors} actors, and pool ${to.pool.id} ${to.actors}.`;
}

/** Measures the pools of each group and label, and carries out what plan.ts decides. */
export class Rebalancer {
  readonly #lastMove = new WeakMap<DirectoryEntry, { at: number; measure: Measure }>();
  /** By group. */
  readonly #quietUntil = new Map<string, number>();

  constructor(private readonly parts: RebalancerParts) {}

  /** `ready` says whether the leader's picture is whole, and the cluster goes on. */
  async run(signal: AbortSignal, ready: () => boolean): Promise<void> {
    for (;;) {
      await sleep(this.parts.env, ROUND_MS, { ref: false, signal });
      if (ready()) await Promise.all(this.#classes().map((pools) => this.#round(pools, ready)));
    }
  }

  /** Leaves the group alone for a while. */
  pause(group: string): void {
    this.#quietUntil.set(group, this.parts.env.now() + SETTLE_MS);
  }

  /** The pools that may exchange actors. A group that is rolling has none, since its actors are about to move anyway. */
  #classes(): Pool[][] {
    const { membership, env } = this.parts;
    for (const { group, outdated, status } of membership.workers.values()) {
      if (outdated || status !== 'ready') this.pause(group);
    }
    for (const [group, until] of this.#quietUntil) if (until <= env.now()) this.#quietUntil.delete(group);
    const classes = new Map<string, Pool[]>();
    for (const pool of membership.pools.values()) {
      if (!takesPart(pool) || this.#quietUntil.has(pool.worker.group)) continue;
      const key = JSON.stringify([pool.worker.group, pool.label]);
      if (!classes.get(key)?.push(pool)) classes.set(key, [pool]);
    }
    return [...classes.values()];
  }

  async #round(pools: Pool[], ready: () => boolean): Promise<void> {
    const loads = pools.map(loadOf);
    const { measure, sources } = overloaded(loads);
    const candidates = new Map<Load, Candidate<DirectoryEntry>[]>();
    // Pools with nothing to give do not count, or the fullest of them would keep the others from being asked.
    const asking: Promise<unknown>[] = [];
    for (const load of sources) {
      const allowed = this.parts.directory.residentsOf(load.pool).filter((entry) => this.#mayMove(entry, measure));
      if (allowed.length > 0) asking.push(this.#ask(load.pool, allowed).then((found) => candidates.set(load, found)));
      if (asking.length === SOURCES_A_ROUND) break;
    }
    await Promise.all(asking);
    if (!ready()) return;
    for (const move of planMoves(loads, (load) => candidates.get(load) ?? [])) this.#move(move, measure);
  }

  #mayMove(entry: DirectoryEntry, measure: Measure): boolean {
    const { record, state } = entry;
    if (!record.rebalance || state.phase.name !== 'running' || state.intent || entry.set?.followsPools) return false;
    const last = this.#lastMove.get(entry);
    // What was placed for its load stays there while all is idle, or each quiet spell would undo that.
    if (last?.measure === 'busy' && measure === 'count') return false;
    return !last || this.parts.env.now() - last.at >= REST_MS;
  }

  /** Only the pool knows which actors have `state` and no open stream, and how busy each is. */
  async #ask({ process }: Pool, allowed: DirectoryEntry[]): Promise<Candidate<DirectoryEntry>[]> {
    const { poolClient, env } = this.parts;
    if (!process) return [];
    let wanted = true;
    const asking = poolClient.ask(process, 'movable', { limit: CANDIDATES_A_POOL }, () => wanted).catch(() => []);
    wanted = await within(env, ANSWER_MS, asking);
    const busyOf = new Map(wanted ? await asking : []);
    return allowed.flatMap((actor) => {
      const busy = busyOf.get(actor.record.epoch);
      return busy === undefined ? [] : { actor, busy };
    });
  }

  #move(move: Move<Load, DirectoryEntry>, measure: Measure): void {
    const { reconciler, env } = this.parts;
    const { actor, busy, from, to } = move;
    if (actor.pool !== from.pool || !this.#mayMove(actor, measure)) return;
    if (!to.pool.open || !fits(to.pool, actor.needs)) return;
    this.#lastMove.set(actor, { at: env.now(), measure });
    this.pause(from.pool.worker.group);
    from.pool.busy.shift(-busy);
    to.pool.busy.shift(busy);
    reconciler.homes.setBoundFor(actor, to.pool);
    reconciler.handle(actor, { type: 'rebalanceAsked', cause: causeOf(move, measure) });
  }
}
