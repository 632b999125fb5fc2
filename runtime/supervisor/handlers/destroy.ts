import { ABSENT, StoreRefused } from '../../store/store.ts';
import type { RequestBody, RequestResult } from '../../wire/requests.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';
import { isCreating, isDoomed } from '../lifecycle/actor-state.ts';
import { destroyKeyed } from './destroy-keyed.ts';
import { awaitSet } from './replica-requests.ts';

/** Stores the destroy before the activation hears of it, or a successor would start again what this leader has ended. */
function accept(lead: Leadership, entry: DirectoryEntry): Promise<number> {
  return lead.directory.inTurn(entry, async () => {
    let revision = entry.revision;
    if (!isDoomed(entry.state) && revision !== ABSENT && lead.outlivesTerm(entry)) {
      revision = await lead.directory.writeDestroy(entry).catch((error: unknown) => {
        if (!(error instanceof StoreRefused)) throw error;
        // Destroying is the way to make room, so it goes ahead.
        lead.parts.log.warn({ actor: entry.record.id, err: error }, 'A destroy could not be stored before it began');
        return ABSENT;
      });
    }
    lead.reconciler.handle(entry, { type: 'destroyAsked' });
    return revision;
  });
}

export async function destroy(lead: Leadership, request: RequestBody<'destroy'>): Promise<RequestResult<'destroy'>> {
  const { id, uid, wait, abandoned } = request;
  if (lead.directory.isKeyed(id)) return abandoned ? undefined : destroyKeyed(lead, request);
  const entry = lead.directory.entries.get(id);
  if (!entry?.exists || entry.record.uid !== uid || (abandoned && entry.shared)) return undefined;
  if (abandoned && isCreating(entry.state) && !entry.state.inherited) lead.reconciler.withdraw(entry, undefined);
  else {
    const revision = await accept(lead, entry);
    if (!wait && revision !== ABSENT) return void (await lead.fence.confirmWrite(revision));
    if (!wait && entry.process) return undefined;
  }
  return awaitRemoval(lead, entry);
}

async function awaitRemoval(lead: Leadership, entry: DirectoryEntry): Promise<RequestResult<'destroy'>> {
  const { id } = entry.record;
  const attempt = {
    failed: `Actor "${id}" could not be destroyed in time.`,
    sequel: 'The destroy stays accepted, and is carried out as soon as it can be.',
  };
  const set = lead.sets.of(entry);
  await (set ? awaitSet(lead, set, () => false, attempt) : lead.stalls.until(entry, () => entry.removed, attempt));
  // A successor may have read the record before it was deleted, and would go on listing the actor.
  await lead.fence.guard();
  const { answer } = entry.state;
  return answer && 'thrown' in answer ? answer : undefined;
}
