import { ActorError } from '../../actor/errors.ts';
import { parseKeyedId } from '../../actor/keyed-id.ts';
import { notFound } from '../../client/routing/locate.ts';
import type { Handlers } from '../../rpc/endpoint.ts';
import { StoreRefused } from '../../store/store.ts';
import { DEFAULT_UNAVAILABLE_MS, HEARTBEAT_MS, ROLL_CALL_WAIT_MS } from '../../system/timing.ts';
import { Deadline } from '../../system/waiting.ts';
import type { KeyedRequests } from '../../wire/requests/keyed.ts';
import type { ListingRequests, Missing, RequestBody } from '../../wire/requests.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import { Listings } from '../keyed/listings.ts';
import type { Leadership } from '../leadership.ts';
import { bookingOf } from '../placement/bookings.ts';
import { askAnyPool } from './code-check.ts';

/** Stores the code of a type's keyed actors, with the traits that a pool reads from its class. */
export async function setType(
  lead: Leadership,
  { type, code }: RequestBody<'useType'>,
  replace: boolean,
): Promise<Missing | undefined> {
  if (!replace && (await lead.keyed.types.find(type))) return undefined;
  await lead.versions.require(2, 'A keyed actor');
  const absent = await lead.blobs.missing([code]);
  if (absent.length > 0) return { missing: absent };
  const traits = await askAnyPool(lead, 'prepare', { type, code, keyed: true });
  if (!traits) throw new ActorError('UNAVAILABLE', `A pool of an older release could not describe the type ${type}.`);
  bookingOf(traits.placement);
  // Asked again, since loading may have outlasted the time for which unused code is kept.
  const missing = await lead.blobs.missing([code]);
  if (missing.length > 0) return { missing };
  try {
    await lead.versions.raiseFormat('A keyed actor');
    await lead.keyed.types.set(type, { code, durable: traits.durable, placement: traits.placement }, replace);
  } catch (error) {
    if (!(error instanceof StoreRefused)) throw error;
    throw new ActorError('UNAVAILABLE', `The type ${type} could not be stored. ${error.message}`);
  }
  return undefined;
}

/** Waits until this leader knows which keyed actors are awake, or has this one. False if that takes longer than `ms`. */
export function knowsOf({ keyed }: Leadership, id: string, ms = ROLL_CALL_WAIT_MS): Promise<boolean> {
  return keyed.hosts.changes.until(() => keyed.knows(id), ms);
}

/** As `knowsOf`, but it outlasts an outage of NATS and a blocked pool, and then throws. `failed` begins the error. */
export async function requireKnown(lead: Leadership, id: string, failed: string): Promise<void> {
  for (const deadline = new Deadline(lead.env, DEFAULT_UNAVAILABLE_MS); deadline.leftMs > 0;) {
    if (await knowsOf(lead, id, HEARTBEAT_MS)) return;
    lead.signal.throwIfAborted();
  }
  const message = `${failed} The leading supervisor is new, and has not heard every pool yet.`;
  throw new ActorError('UNAVAILABLE', message, { actorId: id });
}

/** The entry of a keyed actor, which is woken if need be. Undefined if a new leader cannot do that within `ms`. */
export async function wakeKeyed(lead: Leadership, id: string, ms?: number): Promise<DirectoryEntry | undefined> {
  const type = parseKeyedId(id)?.type;
  if (type === undefined) throw notFound(id);
  // No client has given the type its code, so it is of the workers' own module.
  if (!lead.keyed.types.get(type)) await setType(lead, { type, code: undefined }, false);
  if (!lead.keyed.knows(id)) await knowsOf(lead, id, ms);
  if (lead.closing && !lead.directory.entries.has(id)) {
    throw new ActorError('CLOSED', `Actor "${id}" cannot wake, since its cluster is closing.`, { actorId: id });
  }
  return lead.keyed.wake(id);
}

export function keyedRequests(lead: Leadership): Handlers<keyof KeyedRequests | keyof ListingRequests> {
  const listings = new Listings({ env: lead.env, store: lead.parts.store, keyed: lead.keyed });
  return {
    useType: (request) => setType(lead, request, false),
    useLedger: ({ feature }) => lead.versions.raiseFormat(feature),
    keyedActors: (request) => (lead.versions.formatRaised ? listings.page(request) : undefined),
    idle({ actors }) {
      for (const [id, epoch] of lead.closing ? [] : actors) {
        const entry = lead.directory.entries.get(id);
        if (entry?.state.keyed && entry.record.epoch === epoch) lead.reconciler.handle(entry, { type: 'sleepAsked' });
      }
    },
  };
}
