// A keyed actor's id is used again after a destroy, so a destroy names one life of it. Sending it again is then harmless.
import { ABSENT, StoreConflict, StoreRefused } from '../../store/store.ts';
import { ENDING_PREFIX } from '../../wire/records.ts';
import type { RequestBody, Thrown } from '../../wire/requests.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';
import type { Attempt } from '../lifecycle/stall-detector.ts';
import { requireKnown, wakeKeyed } from './keyed-requests.ts';

const NO_LIFE = 'none';

/** Wakes the actor, since only its pool can read its life and run its hook. Undefined if nothing of it exists. */
async function livingEntry(lead: Leadership, id: string, attempt: Attempt): Promise<DirectoryEntry | undefined> {
  for (;;) {
    await requireKnown(lead, id, attempt.failed);
    const exists = lead.directory.entries.has(id) || (await lead.parts.store.has('keyed', id));
    const entry = exists ? await wakeKeyed(lead, id) : lead.directory.entries.get(id);
    if (!entry) return undefined;
    const known = (): unknown => (entry.life !== undefined && entry.state.phase.name !== 'removing') || entry.settled;
    await lead.stalls.until(entry, known, attempt);
    if (!entry.removed) return entry;
  }
}

/** One that cannot start is named by the revision of its record. */
async function nameOf(lead: Leadership, entry: DirectoryEntry): Promise<string> {
  return entry.life ?? `revision ${await lead.parts.store.revisionOf('keyed', entry.record.id)}`;
}

export async function lifeOf(lead: Leadership, id: string): Promise<string> {
  const entry = await livingEntry(lead, id, { failed: `Actor "${id}" was not destroyed.`, sequel: '' });
  return entry ? nameOf(lead, entry) : NO_LIFE;
}

async function destroyLife(lead: Leadership, id: string, life: string): Promise<Thrown | undefined> {
  const failed = `Actor "${id}" could not be destroyed in time.`;
  for (;;) {
    const entry = life === NO_LIFE ? undefined : await livingEntry(lead, id, { failed, sequel: '' });
    if (!entry || (entry.life !== life && (await nameOf(lead, entry)) !== life)) return undefined;
    lead.reconciler.handle(entry, { type: 'destroyAsked' });
    const accepted = entry.state.intent?.kind === 'destroy';
    const sequel = accepted ? 'The destroy stays accepted, and is carried out as soon as it can be.' : '';
    await lead.stalls.until(entry, () => entry.removed, { failed, sequel });
    const { answer } = entry.state;
    // Otherwise it fell asleep just before.
    if (accepted) return answer && 'thrown' in answer ? answer : undefined;
  }
}

/** Carries out a destroy that is stored in `meta`, and then takes it out of there. */
export async function completeDestroy(lead: Leadership, id: string, life: string, revision: number): Promise<void> {
  const { store, log } = lead.parts;
  try {
    await destroyLife(lead, id, life);
    if (revision !== ABSENT) await store.delete('meta', ENDING_PREFIX + id, revision);
  } catch (err) {
    if (!lead.signal.aborted) log.warn({ actor: id, err }, `The destroy of actor "${id}" is not complete`);
  }
}

async function storeDestroy(lead: Leadership, id: string, life: string): Promise<number> {
  const { store } = lead.parts;
  const key = ENDING_PREFIX + id;
  try {
    return await store.put('meta', key, Buffer.from(life), await store.revisionOf('meta', key), lead.fence.guard);
  } catch (error) {
    // Destroying is the way to make room, so it goes ahead.
    if (error instanceof StoreRefused) return ABSENT;
    // Another destroy of this actor came between.
    if (error instanceof StoreConflict && !lead.signal.aborted) return storeDestroy(lead, id, life);
    throw error;
  }
}

export async function destroyKeyed(lead: Leadership, request: RequestBody<'destroy'>): Promise<Thrown | undefined> {
  const { id, uid: life, wait } = request;
  if (wait) return destroyLife(lead, id, life);
  const revision = await storeDestroy(lead, id, life);
  const entry = lead.directory.entries.get(id);
  if (entry?.life === life) lead.reconciler.handle(entry, { type: 'destroyAsked' });
  void completeDestroy(lead, id, life, revision);
  await lead.fence.confirmWrite(revision);
  return undefined;
}
