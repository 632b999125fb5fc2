import { ActorError, messageOf } from '../../actor/errors.ts';
import type { Handlers } from '../../rpc/endpoint.ts';
import { valueReleased } from '../../rpc/values/download.ts';
import { partKey, writeToStore } from '../../rpc/values/stored.ts';
import { remoteReader } from '../../rpc/values/transfer.ts';
import type { Address } from '../../transport/link.ts';
import type { Peer } from '../../transport/network.ts';
import type { RequestBody, RequestResult } from '../../wire/requests.ts';
import type { NewValue, ValueRegistryRequests, ValueSource } from '../../wire/requests/values.ts';
import type { Leadership } from '../leadership.ts';
import { ValueCopies } from './value-copies.ts';
import { listLargest, valueSeries } from './value-listing.ts';
import { ValueRegistry, type ValueEntry } from './value-registry.ts';

/** A worker that does not confirm a drop within this time learns of it from its next report. */
const DROP_MS = 5000;
/** How many workers are asked to take a copy from a drain, before the store has to. */
const HAND_OVER_ATTEMPTS = 3;

/** One leader's dealings with shared values. */
class SharedValues {
  readonly registry: ValueRegistry;
  readonly copies: ValueCopies;

  constructor(private readonly lead: Leadership) {
    const { env, signal, parts } = lead;
    this.registry = new ValueRegistry({
      ...{ env, signal, store: parts.store, log: parts.log },
      watchCreator: (creator, onGone) => lead.creators.watch(creator, onGone),
      dropCopies: async (entry) => {
        // A worker that reports to a new leader during this wait is told in the answer.
        await lead.informed;
        const body = { id: entry.record.id };
        const holders = this.copies.holders(entry);
        await Promise.allSettled(
          holders.map(({ peer }) => parts.rpc.request(peer, 'dropValue', body, { timeoutMs: DROP_MS })),
        );
      },
    });
    this.copies = new ValueCopies(lead.membership, this.registry.entries);
    lead.metrics.collect(() =>
      valueSeries([...this.registry.entries.values()].map((entry) => this.copies.describe(entry))),
    );
  }

  async keeperFor({ address }: Peer, preferred = address): Promise<Address | undefined> {
    await this.lead.versions.require(2, 'A shared value');
    const { copies } = this;
    return (copies.workerOf(address) ?? copies.workerOf(preferred) ?? copies.keepers()[0])?.peer.address;
  }

  async add({ id, bytes, ttlMs, creator: request }: NewValue, origin: Address, from: Peer): Promise<ValueEntry> {
    const { env, creators } = this.lead;
    const createdAt = env.wallTime();
    const expiresAt = ttlMs === undefined ? undefined : createdAt + ttlMs;
    const creator = request === 'client' ? { address: origin } : request && creators.resolve(request, from);
    const entry = await this.registry.add({ id, bytes, createdAt, expiresAt, creator });
    // A successor reads the records only once, so it would never learn of this one.
    await this.lead.fence.guard();
    return entry;
  }

  async store(value: NewValue, from: Peer): Promise<void> {
    const { address } = from;
    const { rpc, store } = this.lead.parts;
    const entry = await this.add(value, address, from);
    try {
      await writeToStore(store, value.id, value.bytes, remoteReader(rpc, value.id, [address, 'readOffered']));
      entry.stored = true;
    } catch (error) {
      // The creator asks the next leader again, which may have stored the value by now.
      await this.lead.fence.guard();
      if (await this.registry.isStored(entry)) return;
      await this.registry.end(value.id);
      throw new ActorError('UNAVAILABLE', `No worker is ready, and the value could not be stored: ${messageOf(error)}`);
    }
  }

  async locate(id: string): Promise<RequestResult<'locateValue'>> {
    const { lead, registry, copies } = this;
    const entry = registry.entries.get(id);
    if (entry && copies.holders(entry).length === 0 && !(await registry.isStored(entry))) {
      await lead.awaitReports(() => copies.holders(entry).length > 0 || !registry.entries.has(id));
      await registry.isStored(entry);
    }
    await lead.fence.guard();
    // The last holder may have stored the value, and left, during that wait.
    if (entry && copies.holders(entry).length === 0) await registry.isStored(entry);
    if (!entry || !registry.entries.has(id)) throw valueReleased(id);
    const holders = copies.holders(entry);
    // Each reader begins at another worker, so that the first holder does not serve them all.
    holders.push(...holders.splice(0, Math.floor(lead.env.random() * holders.length)));
    const sources = holders.map(({ peer }): ValueSource => [peer.address, 'readCopy']);
    if (entry.stored) sources.push([lead.parts.rpc.self, 'readStored']);
    if (sources.length > 0) return { bytes: entry.record.bytes, sources };
    const message = `The shared value ${id} is lost: its last copy was on a worker that ended without handing it over.`;
    throw new ActorError('VALUE_LOST', `${message} Share the value again.`);
  }

  hold({ copies, all }: RequestBody<'holdValues'>, { address }: Peer): string[] {
    const worker = this.copies.workerOf(address);
    if (!worker) throw new ActorError('UNAVAILABLE', 'The worker has not joined this leader.');
    const { entries } = this.registry;
    if (all) for (const entry of entries.values()) entry.copies.delete(address);
    for (const [id, tier] of copies) if (entries.has(id)) this.copies.note(entries.get(id)!, worker, tier);
    this.lead.membership.changes.notify();
    return copies.flatMap(([id]) => (entries.has(id) ? [] : [id]));
  }

  shed(id: string, { address }: Peer): boolean {
    const entry = this.registry.entries.get(id);
    const spare = !entry || entry.stored || this.copies.hasOther(entry, address);
    if (spare) entry?.copies.delete(address);
    return spare;
  }

  async handOver(id: string, { address }: Peer): Promise<boolean> {
    const { lead, registry, copies } = this;
    const own = copies.workerOf(address);
    if (own) copies.noteDraining(own);
    const entry = registry.entries.get(id);
    if (!entry || !lead.parts.lasting || (await registry.isStored(entry))) return true;
    const safe = (): boolean => !registry.entries.has(id) || copies.hasOther(entry, address);
    await lead.informed;
    // Nobody can fetch from a worker that is no member, so that one has to use the store.
    if (!copies.workerOf(address)) return safe();
    for (const keeper of safe() ? [] : copies.keepers().slice(0, HAND_OVER_ATTEMPTS)) {
      const fetching = lead.parts.rpc.request(keeper.peer, 'fetchValue', { id }).catch(() => {});
      await lead.membership.changes.unless(() => lead.membership.workers.get(keeper.name) !== keeper, fetching);
      if (safe()) break;
    }
    return safe();
  }

  async list(limit: number): Promise<RequestResult<'sharedValues'>> {
    const { registry, copies } = this;
    await this.lead.informed;
    for (const entry of registry.entries.values())
      if (copies.holders(entry).length === 0) await registry.isStored(entry);
    return listLargest(
      [...registry.entries.values()].map((entry) => copies.describe(entry)),
      limit,
    );
  }
}

export type ValueRequest = keyof ValueRegistryRequests | 'readStored';

/** A new leader does not know yet who has a copy. */
async function dropEverywhere({ informed, membership, parts }: Leadership, id: string): Promise<void> {
  await informed;
  const workers = [...membership.workers.values()];
  await Promise.allSettled(
    workers.map(({ peer }) => parts.rpc.request(peer, 'dropValue', { id }, { timeoutMs: DROP_MS })),
  );
}

export function valueRequests(lead: Leadership): Handlers<ValueRequest> {
  const values = new SharedValues(lead);
  const loaded = values.registry.load().then(() => values);
  loaded.catch((error: unknown) => lead.end(error));
  return {
    valueKeeper: ({ preferred }, from) => values.keeperFor(from, preferred),
    async addValue({ origin, tier, ...value }, from) {
      const entry = await (await loaded).add(value, origin, from);
      const worker = values.copies.workerOf(from.address);
      if (worker) values.copies.note(entry, worker, tier);
    },
    storeValue: async (value, from) => (await loaded).store(value, from),
    locateValue: async ({ id }) => (await loaded).locate(id),
    async releaseValue({ id }) {
      const existed = (await loaded).registry.entries.has(id);
      await values.registry.end(id);
      await lead.fence.guard();
      if (!lead.rollCalled) await dropEverywhere(lead, id);
      return existed;
    },
    holdValues: async (report, from) => (await loaded).hold(report, from),
    shedValue: async ({ id }, from) => (await loaded).shed(id, from),
    handOverValue: async ({ id }, from) => (await loaded).handOver(id, from),
    sharedValues: async ({ limit }) => (await loaded).list(limit),
    async readStored({ id, offset }) {
      const part = await lead.parts.store.get('values', partKey(id, offset));
      if (part) return part.value;
      if (!values.registry.entries.has(id)) throw valueReleased(id);
      throw new ActorError('VALUE_LOST', `The shared value ${id} is lost: a part of it is missing from the store.`);
    },
  };
}
