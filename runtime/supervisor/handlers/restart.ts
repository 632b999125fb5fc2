import { ActorError } from '../../actor/errors.ts';
import { invalid } from '../../actor/option-checks.ts';
import { actorFailed, notFound } from '../../client/routing/locate.ts';
import { ABSENT, StoreRefused } from '../../store/store.ts';
import type { RequestBody, RequestResult } from '../../wire/requests.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';
import { isDoomed } from '../lifecycle/actor-state.ts';
import { fits } from '../placement/placement.ts';
import { askAboutCode } from './code-check.ts';
import { requireKnown } from './keyed-requests.ts';
import { restartReplicas } from './replica-requests.ts';

/** Finds out that new code is no good while the old activation still runs. */
async function checkCode(lead: Leadership, { record }: DirectoryEntry, code: string | undefined): Promise<void> {
  const needs = { label: record.label, group: record.group, exclusive: undefined, code: undefined };
  const homes = lead.membership.openPools.shortlist(needs).filter((pool) => fits(pool, needs));
  await askAboutCode(lead, homes, 'prepare', { type: record.type, code });
}

function runs(lead: Leadership, entry: DirectoryEntry, code: string | undefined): boolean {
  const running = lead.sets.of(entry)?.replicas ?? [entry];
  const isCurrent = ({ state }: DirectoryEntry): boolean => state.phase.name === 'running' && state.code === code;
  return entry.needs.code === code && running.every(isCurrent);
}

/** A sleeping actor has no instance to restart. */
async function restartKeyed(lead: Leadership, request: RequestBody<'restart'>): Promise<undefined> {
  if (request.code) throw invalid('A keyed actor runs the code of its type. Change that with deploy.');
  await requireKnown(lead, request.id, `Actor "${request.id}" was not restarted.`);
  const entry = lead.directory.entries.get(request.id);
  await (entry && restartEntry(lead, entry, request))?.catch((error: unknown) => {
    if (entry?.exists) throw error;
  });
  return undefined;
}

/** Stores the restart with the epoch that it ends, so that a successor carries it out, and only once. */
function accept(lead: Leadership, entry: DirectoryEntry, request: RequestBody<'restart'>): Promise<void> {
  return lead.directory.inTurn(entry, async () => {
    const { state, record } = entry;
    if (!entry.exists || isDoomed(state)) throw notFound(record.id);
    const pending = state.intent?.kind === 'restart' ? state.intent : state;
    const code = request.code ? request.code.hash : pending.code;
    try {
      if (entry.revision !== ABSENT && lead.outlivesTerm(entry)) {
        await lead.directory.write(entry, { intent: { kind: 'restart', epoch: record.epoch, code } });
      }
    } catch (error) {
      if (!(error instanceof StoreRefused)) throw error;
      // The next activation could not be recorded either, so the present one must stay.
      const message = `Actor "${record.id}" was not restarted, as its record could not be stored. ${error.message}`;
      throw new ActorError('UNAVAILABLE', message, { actorId: record.id });
    }
    lead.reconciler.handle(entry, { type: 'restartAsked', code });
  });
}

export async function restart(lead: Leadership, request: RequestBody<'restart'>): Promise<RequestResult<'restart'>> {
  const { id, code } = request;
  if (lead.directory.isKeyed(id)) return restartKeyed(lead, request);
  const entry = lead.directory.need(id);
  if (code && request.unlessCurrent && runs(lead, entry, code.hash)) return undefined;
  if (code) {
    if ((await lead.blobs.missing([code.hash])).length === 0) await checkCode(lead, entry, code.hash);
    // Asked again, since the check may have outlasted the time for which unused code is kept.
    const missing = await lead.blobs.missing([code.hash]);
    if (missing.length > 0) return { missing };
  }
  const set = lead.sets.of(entry);
  await (set ? restartReplicas(lead, set, request) : restartEntry(lead, entry, request));
  return undefined;
}

export async function restartEntry(
  lead: Leadership,
  entry: DirectoryEntry,
  request: RequestBody<'restart'>,
): Promise<void> {
  const { id, wait } = request;
  await accept(lead, entry, request);
  if (!wait) return lead.fence.confirmWrite(entry.revision);
  await lead.stalls.until(entry, () => entry.settled || entry.state.calledOff, {
    failed: `Actor "${id}" could not be restarted in time.`,
    sequel: 'The restart stays accepted, and is carried out as soon as it can be.',
  });
  const { calledOff, failure } = entry.state;
  if (!entry.exists) throw notFound(id);
  if (calledOff) throw new ActorError(calledOff.code, calledOff.message, { actorId: id });
  if (failure) throw actorFailed(id, failure.message);
}
