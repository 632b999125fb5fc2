import { ActorError } from '../../actor/errors.ts';
import { MAX_REPLICAS } from '../../actor/limits.ts';
import { invalid } from '../../actor/option-checks.ts';
import { actorFailed, notFound } from '../../client/routing/locate.ts';
import { ABSENT, StoreRefused } from '../../store/store.ts';
import type { Peer } from '../../transport/network.ts';
import type { ActorRecord, SetRecord } from '../../wire/records.ts';
import type { Replica, ReplicaList, RequestBody, RequestResult, Target, Thrown } from '../../wire/requests.ts';
import { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';
import { isDoomed, newState, type Rejection } from '../lifecycle/actor-state.ts';
import { BLOCKED_CHECK_MS } from '../lifecycle/pool-client.ts';
import type { Attempt } from '../lifecycle/stall-detector.ts';
import { whyNoHome } from '../placement/placement.ts';
import { setRecord } from '../replicas/records.ts';
import type { ReplicaSet } from '../replicas/replica-set.ts';
import { newRecord, preparePlacement, requireExtensions, taken } from './creation.ts';

const LIST_WAIT_MS = 5000;

/** Waits until `done`, or until the set is gone. Rejects if the pool of a replica that is not settled has stalled. */
export async function awaitSet(
  lead: Leadership,
  set: ReplicaSet,
  done: () => unknown,
  attempt: Attempt,
): Promise<void> {
  const startedAt = lead.env.now();
  while (!(await set.changes.until(() => done() || set.entry.removed || lead.signal.aborted, BLOCKED_CHECK_MS))) {
    for (const replica of set.members) if (!replica.settled) lead.stalls.check(replica, attempt, startedAt);
  }
  lead.signal.throwIfAborted();
}

/** Changes the set's record, and has its replicas follow. */
async function amend(
  lead: Leadership,
  set: ReplicaSet,
  changes: () => Partial<SetRecord>,
  code?: { hash: string | undefined },
): Promise<void> {
  const { entry } = set;
  const { id } = entry.record;
  await lead.directory.inTurn(entry, async () => {
    if (!entry.exists || isDoomed(entry.state)) throw notFound(id);
    try {
      await lead.directory.write(entry, { set: { ...set.record.set, ...changes() }, ...(code && { code: code.hash }) });
    } catch (error) {
      if (!(error instanceof StoreRefused)) throw error;
      const message = `The record of the replica set "${id}" could not be stored. ${error.message}`;
      throw new ActorError('UNAVAILABLE', message, { actorId: id });
    }
  });
  await lead.fence.confirmWrite(entry.revision);
  set.retryNow();
}

/** Waits for the replicas that there is room for. Returns why the set does not have all that it should. */
async function awaitReplicas(
  lead: Leadership,
  set: ReplicaSet,
  failed: string,
): Promise<Thrown | Rejection | undefined> {
  await awaitSet(lead, set, () => set.failure ?? set.settled, { failed, sequel: '', creation: true });
  const { id, set: shape } = set.record;
  if (!set.entry.exists || isDoomed(set.entry.state)) throw notFound(id);
  const { demand } = set;
  if (set.failure || !set.shortOfPools || (demand && lead.autoscaler.wake(demand))) return set.failure;
  const why = whyNoHome(lead.membership.openPools.all(), set.entry.needs);
  const placed = set.replicas.filter(({ pool }) => pool).length;
  return { code: 'NO_POOL', message: `${failed} Only ${placed} of ${shape.count ?? 1} replicas fit. ${why}` };
}

function reported(id: string, failure: Thrown | Rejection | undefined): Thrown | undefined {
  if (!failure || 'thrown' in failure) return failure;
  throw new ActorError(failure.code, failure.message, { actorId: id });
}

function checkCount(count: number | undefined): void {
  if (count === undefined || (Number.isInteger(count) && count >= 0 && count <= MAX_REPLICAS)) return;
  throw invalid(`The number of replicas must be a whole number from 0 to ${MAX_REPLICAS}.`);
}

function enter(lead: Leadership, record: ActorRecord): DirectoryEntry {
  const entry = new DirectoryEntry(lead.env, record, ABSENT, newState(record));
  lead.directory.add(entry);
  return entry;
}

/** A set whose first replicas do not all start is removed again. */
async function completeCreation(lead: Leadership, set: ReplicaSet): Promise<Thrown | undefined> {
  const { entry } = set;
  const failed = `The replica set "${entry.record.id}" was not created.`;
  let failure: Thrown | Rejection | undefined;
  try {
    if (entry.revision === ABSENT) await amend(lead, set, () => ({}));
    failure = await awaitReplicas(lead, set, failed);
  } catch (error) {
    if (!(error instanceof ActorError) || lead.signal.aborted) throw error;
    failure = error;
  }
  if (!failure) return undefined;
  lead.reconciler.handle(entry, { type: 'destroyAsked' });
  await awaitSet(lead, set, () => false, { failed, sequel: '' });
  return reported(entry.record.id, failure);
}

export async function createReplicas(
  lead: Leadership,
  request: RequestBody<'createReplicas'>,
  from: Peer,
): Promise<RequestResult<'createReplicas'>> {
  const { id, uid, placement, replicas: count } = request;
  if (request.durable) throw invalid('A replica set cannot be durable.');
  checkCount(count);
  await requireExtensions(lead, request, 'A replica set');
  for (;;) {
    const known = lead.directory.entries.has(id);
    const nearPool = known ? undefined : await preparePlacement(lead, request);
    const missing = await lead.blobs.missing([request.code, request.args]);
    if (missing.length > 0) return { missing };
    if (known && !lead.directory.entries.has(id)) continue;
    const within = { worker: placement.worker, pool: placement.pool ?? nearPool, index: placement.index };
    const entry =
      lead.directory.entries.get(id) ??
      enter(lead, setRecord(newRecord(lead, request, from, nearPool).record, { count, within, restartBelow: 0 }));
    const set = lead.sets.of(entry);
    if (set && entry.record.uid === uid) return (await completeCreation(lead, set)) ?? { target: undefined };
    const attempt = { failed: `The replica set "${id}" was not created.`, sequel: '', creation: true };
    if (isDoomed(entry.state)) await lead.stalls.until(entry, () => entry.removed, attempt);
    else if (await isFound(lead, entry, request, attempt)) {
      return { target: undefined, otherCode: entry.record.code !== request.code };
    }
  }
}

/** For `getIfExists`: waits until the set serves, or has all that it can have. False if it is gone by then. */
async function isFound(
  lead: Leadership,
  entry: DirectoryEntry,
  { getIfExists, type }: RequestBody<'createReplicas'>,
  attempt: Attempt,
): Promise<boolean> {
  const set = lead.sets.of(entry);
  if (!set || !getIfExists || entry.record.type !== type) {
    throw taken(entry, getIfExists ? '' : ' Use another id, or getIfExists.');
  }
  await awaitSet(
    lead,
    set,
    () => set.listing.list.replicas.length > 0 || (entry.revision !== ABSENT && set.settled),
    attempt,
  );
  entry.shared = true;
  return entry.exists && !isDoomed(entry.state);
}

export async function scaleReplicas(lead: Leadership, id: string, count: number): Promise<Thrown | undefined> {
  checkCount(count);
  const set = lead.sets.need(id);
  await amend(lead, set, () => ({ count }));
  return reported(id, await awaitReplicas(lead, set, `The replica set "${id}" keeps trying to reach its new count.`));
}

/** Rolls the replicas: onto new code, if `code` is given. */
export async function restartReplicas(
  lead: Leadership,
  set: ReplicaSet,
  { id, code, wait }: RequestBody<'restart'>,
): Promise<void> {
  await amend(lead, set, () => ({ restartBelow: lead.directory.nextEpoch() }), code);
  if (!wait) return;
  const outcome = (): ReturnType<typeof set.roll.outcome> => set.roll.outcome(set.replicas);
  await awaitSet(lead, set, outcome, {
    failed: `The replica set "${id}" could not be restarted in time.`,
    sequel: 'The restart stays accepted, and is carried out as soon as it can be.',
  });
  if (!set.entry.exists || isDoomed(set.entry.state)) throw notFound(id);
  const result = outcome();
  if (typeof result !== 'object') return;
  throw new ActorError(result.code, `The restart of the replica set "${id}" has stopped. ${result.message}`, {
    actorId: id,
  });
}

/** Waits some seconds for a list that is `wanted`. A caller that has no replica to call wakes the set's group. */
async function awaitList(
  lead: Leadership,
  set: ReplicaSet,
  wanted: (list: ReplicaList) => unknown,
): Promise<ReplicaList> {
  const { entry, listing } = set;
  const { id } = entry.record;
  if (listing.list.replicas.length === 0) {
    if (lead.closing) throw new ActorError('CLOSED', `Actor "${id}" has ended with its cluster.`, { actorId: id });
    const { demand } = set;
    if (demand) lead.autoscaler.wake(demand);
  }
  const over = (): boolean => !entry.exists || lead.signal.aborted || set.failedBecause !== undefined;
  await set.changes.until(() => over() || wanted(listing.list), LIST_WAIT_MS);
  if (!entry.exists) throw notFound(id);
  const cause = set.failedBecause;
  if (cause !== undefined) throw actorFailed(id, cause);
  return listing.list;
}

function watch({ membership }: Leadership, replicas: Replica[], from: Peer): void {
  for (const { address } of replicas) membership.watchers.add(membership.processes.get(address), from);
}

export async function listReplicas(
  lead: Leadership,
  request: RequestBody<'replicas'>,
  from: Peer,
): Promise<ReplicaList> {
  const set = lead.sets.need(request.id);
  // A new leader's list is short until the pools have reported, and the caller's own is better meanwhile.
  await lead.informed;
  const list = await awaitList(lead, set, ({ version }) => version !== request.known);
  if (list.version !== request.known) watch(lead, list.replicas, from);
  return list;
}

/** One replica at random, which is all that a client of release 0.1 can use. */
export async function locateReplica(
  lead: Leadership,
  set: ReplicaSet,
  stale: number | undefined,
  from: Peer,
): Promise<Target | undefined> {
  const others = ({ replicas }: ReplicaList): Replica[] => replicas.filter(({ epoch }) => epoch !== stale);
  const list = await awaitList(lead, set, (each) => others(each).length > 0);
  const choices = others(list).length > 0 ? others(list) : list.replicas;
  const replica = choices[Math.floor(lead.env.random() * choices.length)];
  if (!replica) return undefined;
  watch(lead, [replica], from);
  const { address, epoch, durable, lockFree } = replica;
  return { address, epoch, durable, lockFree, replicated: true };
}
