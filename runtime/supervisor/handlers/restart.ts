import { ActorError } from '../../actor/errors.ts';
import { invalid } from '../../actor/option-checks.ts';
import { actorFailed, notFound } from '../../client/routing/locate.ts';
import { ABSENT, StoreRefused } from '../../store/store.ts';
import { Deadline, within } from '../../system/waiting.ts';
import type { RequestBody, RequestResult } from '../../wire/requests.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';
import { isDoomed } from '../lifecycle/actor-state.ts';
import { BLOCKED_CHECK_MS } from '../lifecycle/pool-client.ts';
import { fits } from '../placement/placement.ts';
import { restartReplicas } from './replica-requests.ts';

/** The least time that new code gets to load. It gets its worker's drain time if that is longer. */
const LOAD_MS = 30_000;

/** Finds out that new code is no good while the old activation still runs. */
async function checkCode(lead: Leadership, { record }: DirectoryEntry, code: string | undefined): Promise<void> {
  const needs = { label: record.label, group: record.group, exclusive: undefined, code: undefined };
  const homes = lead.membership.openPools.shortlist(needs).filter((pool) => fits(pool, needs));
  const willing = homes.filter(({ worker }) => worker.codeUpload || code === undefined);
  if (homes.length > 0 && willing.length === 0) throw invalid('The workers refuse shipped code (--no-code-upload).');
  // A blocked pool never answers, and the new code may be the very cure for what blocks it.
  for (const { process, blockedBy, worker } of willing) {
    if (!process || blockedBy !== undefined) continue;
    const asking = lead.poolClient.ask(process, 'prepare', { type: record.type, code });
    const deadline = new Deadline(lead.env, Math.max(LOAD_MS, worker.drainMs));
    do {
      if (await within(lead.env, BLOCKED_CHECK_MS, asking)) return;
      if (deadline.leftMs > 0) continue;
      const message = `Actor "${record.id}" was not restarted: its new code did not load in time. Look for a top-level await.`;
      throw new ActorError('TIMEOUT', message, { actorId: record.id });
    } while (!lead.stalls.isStalled(process));
  }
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
  const { id, code, wait } = request;
  const entry = lead.directory.need(id);
  if (code) {
    if ((await lead.blobs.missing([code.hash])).length === 0) await checkCode(lead, entry, code.hash);
    // Asked again, since the check may have outlasted the time for which unused code is kept.
    const missing = await lead.blobs.missing([code.hash]);
    if (missing.length > 0) return { missing };
  }
  const set = lead.sets.of(entry);
  if (set) return void (await restartReplicas(lead, set, request));
  await accept(lead, entry, request);
  if (!wait) return void (await lead.fence.confirmWrite(entry.revision));
  await lead.stalls.until(entry, () => entry.settled || entry.state.calledOff, {
    failed: `Actor "${id}" could not be restarted in time.`,
    sequel: 'The restart stays accepted, and is carried out as soon as it can be.',
  });
  const { calledOff, failure } = entry.state;
  if (!entry.exists) throw notFound(id);
  if (calledOff) throw new ActorError(calledOff.code, calledOff.message, { actorId: id });
  if (failure) throw actorFailed(id, failure.message);
  return undefined;
}
