import { ActorError } from '../../actor/errors.ts';
import { actorFailed, notFound } from '../../client/routing/locate.ts';
import { Deadline, within } from '../../system/waiting.ts';
import type { Peer } from '../../transport/network.ts';
import type { Epoch } from '../../wire/messages.ts';
import type { RequestBody, Target } from '../../wire/requests.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';
import { wakeKeyed } from './keyed-requests.ts';
import { locateReplica } from './replica-requests.ts';

const LOCATE_WAIT_MS = 5000;

/** A caller doubts an activation that the directory takes to be running, so its pool is asked. */
async function stillHosted(lead: Leadership, entry: DirectoryEntry): Promise<boolean> {
  const { process, state } = entry;
  if (!process) return false;
  const asking = lead.poolClient.ask(process, 'hosts', { epoch: entry.record.epoch });
  if (!(await within(lead.env, LOCATE_WAIT_MS, asking))) return false;
  const hosted = await asking;
  if (entry.state.phase !== state.phase) return false;
  if (hosted) return true;
  entry.apply({ type: 'vanished', now: lead.env.now() });
  if (!lead.closing) lead.reconciler.reconcile(entry);
  return false;
}

/** An actor that has no pool may get a place beside a caller that is leaving and waits for it. */
function noteCaller({ membership, reconciler }: Leadership, entry: DirectoryEntry, from: Peer): void {
  const pool = membership.processes.get(from.address)?.pool;
  if (!pool) return;
  reconciler.homes.setWantedBy(entry, pool);
  if (entry.state.phase.name === 'waiting' && pool.leaving) reconciler.reconcile(entry);
}

export async function locate(
  lead: Leadership,
  request: RequestBody<'locate'>,
  from: Peer,
): Promise<Target | undefined> {
  const { id, stale } = request;
  if (lead.directory.isKeyed(id)) return locateKeyed(lead, request, from);
  const entry = lead.directory.need(id);
  const set = lead.sets.of(entry);
  if (set) return locateReplica(lead, set, stale, from);
  const target = await awaitTarget(lead, entry, stale, from);
  if (!entry.exists) throw notFound(id);
  return target;
}

/** A caller that finds the actor falling asleep, or being destroyed, wakes it anew. */
async function locateKeyed(
  lead: Leadership,
  { id, stale }: RequestBody<'locate'>,
  from: Peer,
): Promise<Target | undefined> {
  for (const deadline = new Deadline(lead.env, LOCATE_WAIT_MS); deadline.leftMs > 0;) {
    const entry = await wakeKeyed(lead, id, deadline.leftMs);
    const target = entry && (await awaitTarget(lead, entry, stale, from));
    if (!entry || entry.exists) return target;
    await entry.changes.until(() => entry.removed, deadline.leftMs);
  }
  return undefined;
}

/** Undefined if the actor has no other activation than `stale` within some seconds, or is gone. */
async function awaitTarget(
  lead: Leadership,
  entry: DirectoryEntry,
  stale: Epoch | undefined,
  from: Peer,
): Promise<Target | undefined> {
  const { id } = entry.record;
  const doubted = stale === entry.record.epoch && entry.state.phase.name === 'running';
  const avoided = doubted && (await stillHosted(lead, entry)) ? undefined : stale;
  // After a move that is called off, the activation that the caller avoids is the right one again.
  const { phase } = entry.state;
  const resumed = (): boolean => entry.state.phase !== phase && entry.state.phase.name === 'running';
  const found = (): boolean => entry.target !== undefined && (entry.record.epoch !== avoided || resumed());
  if (!found()) {
    if (lead.closing) throw new ActorError('CLOSED', `Actor "${id}" has ended with its cluster.`, { actorId: id });
    noteCaller(lead, entry, from);
    if (entry.state.phase.name === 'waiting') lead.autoscaler.wake(entry.needs);
  }
  const failure = (): string | undefined => (entry.state.intent ? undefined : entry.state.failure?.message);
  await entry.changes.until(() => found() || !entry.exists || failure() !== undefined, LOCATE_WAIT_MS);
  if (!entry.exists) return undefined;
  const cause = failure();
  if (cause !== undefined) throw actorFailed(id, cause);
  if (!found()) return undefined;
  lead.membership.watchers.add(entry.process, from);
  return entry.target;
}
