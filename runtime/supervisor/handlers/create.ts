import { ActorError } from '../../actor/errors.ts';
import { invalid } from '../../actor/option-checks.ts';
import { notFound } from '../../client/routing/locate.ts';
import { ABSENT } from '../../store/store.ts';
import type { Peer } from '../../transport/network.ts';
import type { CreateRequest, PlacementRequest, RequestResult } from '../../wire/requests.ts';
import { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';
import { isCreating, isDoomed, newState } from '../lifecycle/actor-state.ts';
import type { Pool } from '../membership/members.ts';
import { firstHomes } from '../placement/placement.ts';
import { newRecord, preparePlacement, taken } from './creation.ts';

export async function candidates(lead: Leadership, placement: PlacementRequest, shipped: boolean): Promise<Pool[]> {
  const nearPool = await preparePlacement(lead, { placement, code: shipped });
  return firstHomes(lead.membership.openPools.all(), placement, { shipped, nearPool }).places;
}

function begin(lead: Leadership, request: CreateRequest, from: Peer, nearPool: string | undefined): DirectoryEntry {
  const { record, pool } = newRecord(lead, request, from, nearPool);
  const entry = new DirectoryEntry(lead.env, record, ABSENT, newState(record));
  entry.moveTo(pool);
  lead.directory.add(entry);
  lead.reconciler.reconcile(entry);
  return entry;
}

/** Waits until the actor has served or is gone. A creation whose pool has stalled is withdrawn. */
async function awaitOutcome(lead: Leadership, entry: DirectoryEntry, own: boolean): Promise<void> {
  const attempt = { failed: `Actor "${entry.record.id}" was not created.`, sequel: '', creation: true };
  try {
    await lead.stalls.until(entry, () => !isDoomed(entry.state) && !isCreating(entry.state), attempt);
  } catch (error) {
    // An inherited actor may have served others already.
    if (!own || entry.state.inherited || lead.signal.aborted || !(error instanceof ActorError)) throw error;
    lead.reconciler.withdraw(entry, error);
    await lead.stalls.until(entry, () => entry.removed, attempt);
  }
}

function answer(lead: Leadership, entry: DirectoryEntry, request: CreateRequest, from: Peer): RequestResult<'create'> {
  if (!entry.removed) {
    lead.membership.watchers.add(entry.process, from);
    return { target: entry.target, otherCode: entry.record.uid !== request.uid && entry.state.code !== request.code };
  }
  const { id, answer: failure } = entry.state;
  if (!failure) throw notFound(id);
  if ('thrown' in failure) return failure;
  throw new ActorError(failure.code, failure.message, { actorId: id });
}

/** Whether the entry is the request's own actor, which is there already if the request went to an earlier leader. */
function isOwn(lead: Leadership, entry: DirectoryEntry, { uid, type, getIfExists, durable }: CreateRequest): boolean {
  if (entry.record.uid === uid) {
    if (durable && entry.state.inherited) lead.reconciler.handle(entry, { type: 'creationResent' });
    return true;
  }
  if (isDoomed(entry.state) || (getIfExists && entry.record.type === type && !entry.record.set && !entry.state.keyed))
    return false;
  throw taken(entry, getIfExists ? '' : ' Use another id, or getIfExists.');
}

export async function create(lead: Leadership, request: CreateRequest, from: Peer): Promise<RequestResult<'create'>> {
  if (request.durable && !lead.parts.lasting) throw invalid('A durable actor needs the option dataDir of startLocal.');
  for (;;) {
    const known = lead.directory.entries.has(request.id);
    const nearPool = known ? undefined : await preparePlacement(lead, request);
    // After the wait for a pool, which may outlast the time for which unused blobs are kept.
    const missing = await lead.blobs.missing([request.code, request.args]);
    if (missing.length > 0) return { missing };
    if (lead.closing) throw new ActorError('CLOSED', 'The cluster is closing.');
    if (known && !lead.directory.entries.has(request.id)) continue;

    const entry = lead.directory.entries.get(request.id) ?? begin(lead, request, from, nearPool);
    const own = isOwn(lead, entry, request);
    await awaitOutcome(lead, entry, own);
    if (!own && entry.removed) continue;
    entry.shared ||= !own;
    return answer(lead, entry, request, from);
  }
}
