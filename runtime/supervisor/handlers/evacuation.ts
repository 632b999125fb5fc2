// The two ways in which a pool is emptied: for `removePool`, which can be called off, and for a worker that leaves.
import { ActorError } from '../../actor/errors.ts';
import type { Deadline } from '../../system/waiting.ts';
import type { Peer } from '../../transport/network.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';
import { usualDeadlines, type Evacuation, type Pool } from '../membership/members.ts';

/** Waits until the actors run elsewhere, or wait for a pool. One whose start hangs is waited for until the deadline. */
async function untilRehomed(entries: DirectoryEntry[], pools: Set<Pool | undefined>, calls: Deadline): Promise<void> {
  for (const entry of entries) await entry.changes.until(() => entry.settled && !pools.has(entry.pool), calls.leftMs);
}

/** Only the asking worker's pools count: one that has lost its name has the same pool ids as its successor. */
export async function vacate({ membership, directory, env }: Leadership, ids: string[], from: Peer): Promise<void> {
  const pools = ids
    .flatMap((id) => membership.pools.get(id) ?? [])
    .filter(({ worker }) => worker.peer.address === from.address);
  if (!pools[0]) return;
  const { calls } = pools[0].leaving ?? usualDeadlines(env, pools[0].worker);
  const entries = pools.flatMap((pool) => directory.residentsOf(pool));
  await untilRehomed(entries, new Set(pools), calls);
}

async function untilEmpty(lead: Leadership, pool: Pool, evacuation: Evacuation): Promise<void> {
  const attempt = { failed: `Pool ${pool.id} was not removed.`, sequel: 'Its actors may still move.' };
  const startedAt = lead.env.now();
  // A start that hangs has no state to lose, and is left to the agent once the time for calls is up.
  const hangs = ({ state }: DirectoryEntry): boolean => state.phase.name === 'starting' && !evacuation.calls.leftMs;
  const stays = (entry: DirectoryEntry): boolean => pool.leaving === evacuation && entry.pool === pool && !hangs(entry);
  for (let staying; (staying = lead.directory.residentsOf(pool).filter(stays)).length > 0;) {
    for (const entry of staying) await lead.stalls.until(entry, () => !stays(entry), attempt, startedAt);
  }
}

/**
 * Moves the pool's actors away while its agent knows nothing of it, so that the pool can stay. Rejects, and opens the
 * pool again, if an actor would lose its state or the pool does not answer. Actors that have moved do not move back.
 */
export async function evacuate(lead: Leadership, pool: Pool): Promise<void> {
  if (pool.ending) return;
  const entries = lead.directory.residentsOf(pool);
  const evacuation = pool.leaving ?? { ...usualDeadlines(lead.env, pool.worker), revocable: true };
  lead.membership.setLeaving(pool, evacuation);
  try {
    await untilEmpty(lead, pool, evacuation);
  } catch (error) {
    if (!(error instanceof ActorError) || pool.leaving !== evacuation) throw error;
    evacuation.calledOff = error;
    lead.membership.setLeaving(pool, undefined);
  }
  if (evacuation.calledOff) throw new ActorError(evacuation.calledOff.code, evacuation.calledOff.message);
  await untilRehomed(entries, new Set([pool]), evacuation.calls);
}
