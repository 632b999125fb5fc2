// What the creation of an actor and that of a replica set have in common.
import { ActorError } from '../../actor/errors.ts';
import { isKeyedId, KEYED_PREFIX } from '../../actor/keyed-id.ts';
import { invalid } from '../../actor/option-checks.ts';
import { Deadline } from '../../system/waiting.ts';
import type { Peer } from '../../transport/network.ts';
import type { ActorRecord } from '../../wire/records.ts';
import type { CreateRequest, PlacementRequest } from '../../wire/requests.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';
import type { Pool } from '../membership/members.ts';
import { bookingOf } from '../placement/bookings.ts';
import { firstHome } from '../placement/first-home.ts';

const NEAR_WAIT_MS = 5000;
/** How long a creation waits for an autoscaled group to get a worker, and how often it asks for that. */
const NEW_WORKER_WAIT_MS = 300_000;
const WAKE_EVERY_MS = 1000;

async function poolOfNear({ directory, informed, keyed }: Leadership, near: string): Promise<string> {
  await informed;
  const entry = keyed.wake(near) ?? directory.need(near);
  await entry.changes.until(() => entry.pool?.open ?? entry.settled, NEAR_WAIT_MS);
  if (entry.pool && !entry.record.dedicated) return entry.pool.id;
  const why = entry.record.dedicated ? 'has a process of its own' : 'has no pool now';
  throw new ActorError('NO_POOL', `Actor "${near}", which placement.near names, ${why}.`);
}

function namesPlace({ worker, pool, index, near }: PlacementRequest): boolean {
  return (worker ?? pool ?? index ?? near) !== undefined;
}

/** Waits for what placement needs to know, and for a group that can grow. Returns the pool that `near` stands for. */
export async function preparePlacement(
  lead: Leadership,
  { placement, code }: { placement: PlacementRequest; code: unknown },
): Promise<string | undefined> {
  if (placement.near !== undefined) return poolOfNear(lead, placement.near);
  const decided = (): unknown => {
    try {
      return firstHome(lead.membership, placement, { shipped: !!code, nearPool: undefined }, lead.env);
    } catch (error) {
      return !(error instanceof ActorError && error.code === 'NO_POOL');
    }
  };
  await lead.awaitReports(decided);
  if (!lead.parts.autoscale?.length || namesPlace(placement)) return undefined;
  const { group, gpu } = placement;
  const label = placement.label ?? (gpu === undefined ? (group === undefined ? 'cpu' : undefined) : 'gpu');
  const deadline = new Deadline(lead.env, NEW_WORKER_WAIT_MS);
  while (!decided() && deadline.leftMs > 0 && lead.autoscaler.wake({ group, label, booking: bookingOf(placement) })) {
    await lead.membership.changes.until(decided, WAKE_EVERY_MS);
    lead.signal.throwIfAborted();
  }
  return undefined;
}

/** For an option that a leader of protocol 1 would ignore. It could meet only the durable actors of a local cluster. */
export async function requireExtensions(lead: Leadership, { durable }: CreateRequest, feature: string): Promise<void> {
  if (durable || lead.parts.contact) await lead.versions.raiseFormat(feature);
}

/** The first record of an actor, and its first pool. Throws if no pool fits. */
export function newRecord(
  lead: Leadership,
  request: CreateRequest,
  from: Peer,
  nearPool: string | undefined,
): { record: ActorRecord; pool: Pool | undefined } {
  if (lead.closing) throw new ActorError('CLOSED', 'The cluster is closing.');
  const { id, uid, type, code, args, restart, durable, placement, creator } = request;
  if (isKeyedId(id)) throw invalid(`An id that begins with "${KEYED_PREFIX}" is a keyed actor's. Use cluster.actor.`);
  const { group, exclusive, dedicated } = placement;
  const { label, pool } = firstHome(lead.membership, placement, { shipped: code !== undefined, nearPool }, lead.env);
  const booking = bookingOf(placement);
  const pinned = namesPlace(placement) || exclusive !== undefined || dedicated === true;
  // No spreads here: on Node 20 they took a tenth of a creation's time.
  const record: ActorRecord = {
    id,
    uid,
    type,
    code,
    restart,
    durable,
    label,
    group,
    exclusive,
    // The arguments are copied, since they lie in the frame that brought them, and would keep all of it alive.
    args: typeof args === 'string' ? args : new Uint8Array(args),
    owner: '',
    epoch: 0,
    reason: 'created',
    since: 0,
    restarts: 0,
    moves: 0,
    failure: undefined,
  };
  if (request.rebalance !== false && !pinned) record.rebalance = true;
  if (booking) record.booking = booking;
  if (dedicated) record.dedicated = { env: { ...request.env } };
  if (creator) record.creator = lead.creators.resolve(creator, from);
  return { record, pool };
}

export function taken({ record }: DirectoryEntry, advice: string): ActorError {
  const what = record.set ? 'as a replica set of' : 'of';
  return new ActorError('ACTOR_EXISTS', `Actor "${record.id}" exists already, ${what} type ${record.type}.${advice}`, {
    actorId: record.id,
  });
}
