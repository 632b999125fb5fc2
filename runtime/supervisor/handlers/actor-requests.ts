import { ActorError } from '../../actor/errors.ts';
import { invalid } from '../../actor/option-checks.ts';
import type { Handlers } from '../../rpc/endpoint.ts';
import { actorFailed, notFound } from '../../client/routing/locate.ts';
import { within } from '../../system/waiting.ts';
import type { Peer } from '../../transport/network.ts';
import type { RequestBody, RequestResult } from '../../wire/requests.ts';
import { candidates, create } from './create.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';
import { applyLoss } from '../lifecycle/outcomes.ts';
import { fits } from '../placement/placement.ts';

const LOCATE_WAIT_MS = 5000;
const BLOCKED_CHECK_MS = 500;

/** A caller doubts an instance that the directory takes to be running, so its pool is asked. */
async function stillHosted(lead: Leadership, entry: DirectoryEntry): Promise<boolean> {
  const { process } = entry;
  const { epoch } = entry.record;
  if (!process) return false;
  const asking = lead.poolClient.ask(process, 'hosts', { epoch });
  if (!(await within(lead.env, LOCATE_WAIT_MS, asking)) || entry.process !== process || entry.status !== 'running')
    return false;
  if ((await asking) || entry.record.epoch !== epoch) return true;
  applyLoss(entry, { address: process.address, cause: 'its pool no longer had it.', unheard: [] });
  if (!lead.closing) lead.reconciler.reconcile(entry);
  return false;
}

async function locate(
  lead: Leadership,
  { id, stale }: RequestBody<'locate'>,
  from: Peer,
): Promise<RequestResult<'locate'>> {
  const entry = lead.directory.need(id);
  const doubted = stale === entry.record.epoch && entry.status === 'running' && !entry.intent;
  const avoided = doubted && (await stillHosted(lead, entry)) ? undefined : stale;
  const found = (): boolean => entry.target !== undefined && entry.record.epoch !== avoided;
  if (lead.closing && !found())
    throw new ActorError('CLOSED', `Actor "${id}" has ended with its cluster.`, { actorId: id });
  if (!found()) lead.reconciler.wantedBy(entry, lead.membership.processes.get(from.address)?.pool);
  const failed = (): boolean => entry.status === 'failed' && !entry.intent;
  await entry.changes.until(() => found() || !entry.exists || failed(), LOCATE_WAIT_MS);
  if (!entry.exists) throw notFound(id);
  if (failed()) throw actorFailed(id, entry.record.failure ?? '');
  if (!found()) return undefined;
  entry.process?.addWatcher(from);
  return entry.target;
}

async function destroy(lead: Leadership, { id, uid, wait }: RequestBody<'destroy'>): Promise<RequestResult<'destroy'>> {
  const entry = lead.directory.entries.get(id);
  if (!entry?.exists || entry.record.uid !== uid) return undefined;
  entry.intent = 'destroy';
  lead.reconciler.reconcile(entry);
  if (wait) await entry.changes.until(() => entry.status === 'removed');
  return entry.failure instanceof ActorError ? undefined : entry.failure;
}

/** Finds out that new code is no good while the old instance still runs. */
async function checkCode(lead: Leadership, { record }: DirectoryEntry, code: string | undefined): Promise<void> {
  const homes = lead.openPools().filter((pool) => fits(pool, { ...record, exclusive: undefined, code: undefined }));
  const willing = homes.filter(({ worker }) => worker.codeUpload || code === undefined);
  if (homes.length > 0 && willing.length === 0) throw invalid('The workers refuse shipped code (--no-code-upload).');
  // A blocked pool never answers, and the new code may be the very cure for what blocks it.
  for (const pool of willing) {
    if (!pool.process || pool.blockedBy !== undefined) continue;
    const asking = lead.poolClient.ask(pool.process, 'prepare', { type: record.type, code });
    while (pool.blockedBy === undefined) if (await within(lead.env, BLOCKED_CHECK_MS, asking)) return;
  }
}

async function restart(
  lead: Leadership,
  { id, code, wait }: RequestBody<'restart'>,
): Promise<RequestResult<'restart'>> {
  const entry = lead.directory.need(id);
  if (code) {
    const missing = await lead.blobs.missing([code.hash]);
    if (missing.length > 0) return { missing };
    await checkCode(lead, entry, code.hash);
  }
  if (!entry.exists || entry.doomed) throw notFound(id);
  if (code && code.hash !== entry.record.code) entry.newCode = code;
  entry.intent = 'restart';
  lead.reconciler.reconcile(entry);
  if (!wait) return undefined;
  await entry.changes.until(() => entry.settled);
  if (!entry.exists) throw notFound(id);
  if (entry.status === 'failed') throw actorFailed(id, entry.record.failure ?? '');
  return undefined;
}

async function processOf(lead: Leadership, id: string): Promise<RequestResult<'processOf'>> {
  const entry = lead.directory.need(id);
  await entry.changes.until(() => entry.process ?? entry.settled);
  return entry.process?.address;
}

async function kill(lead: Leadership, address: string): Promise<RequestResult<'kill'>> {
  const { processes, changes } = lead.membership;
  await changes.until(() => processes.has(address) || lead.exitStatusOf(address));
  const process = processes.get(address);
  if (process) await lead.poolClient.kill(process, 'it was killed by killActor, with signal SIGKILL.');
  return lead.exitStatusOf(address);
}

export type ActorRequest =
  'create' | 'candidates' | 'locate' | 'describe' | 'search' | 'uidOf' | 'destroy' | 'restart' | 'processOf' | 'kill';

export function actorRequests(lead: Leadership): Handlers<ActorRequest> {
  return {
    create: (request, from) => create(lead, request, from),
    candidates: async ({ placement, shipped }) => (await candidates(lead, placement, shipped)).map(({ info }) => info),
    locate: (request, from) => locate(lead, request, from),
    destroy: (request) => destroy(lead, request),
    restart: (request) => restart(lead, request),
    uidOf: ({ id }) => lead.directory.need(id).record.uid,
    processOf: ({ id }) => processOf(lead, id),
    kill: ({ address }) => kill(lead, address),
    async describe({ id }) {
      const entry = lead.directory.entries.get(id);
      if (entry?.status === 'unconfirmed') await entry.changes.until(() => entry.status !== 'unconfirmed', 2000);
      return entry?.exists ? entry.info : undefined;
    },
    async search(query) {
      await lead.informed;
      return lead.directory.search(query);
    },
  };
}
