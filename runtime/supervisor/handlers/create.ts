import { ActorError } from '../../actor/errors.ts';
import { invalid } from '../../actor/option-checks.ts';
import { notFound } from '../../client/routing/locate.ts';
import { ABSENT } from '../../store/store.ts';
import type { Peer } from '../../transport/network.ts';
import type { CreateRequest, PlacementRequest, RequestResult } from '../../wire/requests.ts';
import { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';
import type { Pool } from '../membership/members.ts';
import { choose, firstHomes } from '../placement/placement.ts';

const NEAR_WAIT_MS = 5000;

/** Waits for what placement needs to know. */
async function poolOfNear(
  { directory, informed }: Leadership,
  { near }: PlacementRequest,
): Promise<string | undefined> {
  await informed;
  if (near === undefined) return undefined;
  const entry = directory.need(near);
  await entry.changes.until(() => entry.pool?.open ?? entry.settled, NEAR_WAIT_MS);
  if (entry.pool) return entry.pool.id;
  throw new ActorError('NO_POOL', `Actor "${near}", which placement.near names, has no pool now.`);
}

export async function candidates(lead: Leadership, placement: PlacementRequest, shipped: boolean): Promise<Pool[]> {
  const nearPool = await poolOfNear(lead, placement);
  return firstHomes(lead.openPools(), placement, { shipped, nearPool }).places;
}

function begin(lead: Leadership, request: CreateRequest, nearPool: string | undefined): DirectoryEntry {
  const { id, uid, type, code, args, restart, durable, placement } = request;
  const { label, places } = firstHomes(lead.openPools(), placement, { shipped: code !== undefined, nearPool });
  const entry = new DirectoryEntry(
    lead.env,
    {
      id,
      uid,
      type,
      code,
      // The arguments are copied, since they lie in the frame that brought them, and would keep all of it alive.
      args: typeof args === 'string' ? args : new Uint8Array(args),
      restart,
      durable,
      label,
      group: placement.group,
      exclusive: placement.exclusive,
      owner: '',
      epoch: 0,
      reason: 'created',
      since: 0,
      restarts: 0,
      moves: 0,
      failure: undefined,
    },
    ABSENT,
  );
  entry.pool = choose(places, placement.strategy === 'random' ? lead.env : undefined);
  lead.directory.add(entry);
  lead.reconciler.reconcile(entry);
  return entry;
}

function taken({ record }: DirectoryEntry, { id, getIfExists }: CreateRequest): ActorError {
  const advice = getIfExists ? '' : ' Use another id, or getIfExists.';
  return new ActorError('ACTOR_EXISTS', `Actor "${id}" exists already, of type ${record.type}.${advice}`, {
    actorId: id,
  });
}

function answer(entry: DirectoryEntry, from: Peer): RequestResult<'create'> {
  if (entry.status !== 'removed') {
    entry.process?.addWatcher(from);
    return { target: entry.target };
  }
  if (entry.failure instanceof ActorError || !entry.failure) throw entry.failure ?? notFound(entry.record.id);
  return entry.failure;
}

export async function create(lead: Leadership, request: CreateRequest, from: Peer): Promise<RequestResult<'create'>> {
  if (request.durable && !lead.parts.lasting) throw invalid('A durable actor needs the option dataDir of startLocal.');
  for (;;) {
    const missing = await lead.blobs.missing([request.code, request.args]);
    if (missing.length > 0) return { missing };
    const nearPool = lead.directory.entries.has(request.id) ? undefined : await poolOfNear(lead, request.placement);
    if (lead.closing) throw new ActorError('CLOSED', 'The cluster is closing.');

    const entry = lead.directory.entries.get(request.id) ?? begin(lead, request, nearPool);
    // The request's own actor may be there already, if it was first sent to an earlier leader.
    const own = entry.record.uid === request.uid;
    if (!own && !entry.doomed && !(request.getIfExists && entry.record.type === request.type))
      throw taken(entry, request);
    await entry.changes.until(() => !entry.doomed && !entry.creating);
    if (own || entry.status !== 'removed') return answer(entry, from);
  }
}
