// What clients do. A feature joins the simulation with a line here.
import type { Placement } from '../../../runtime/actor/cluster.ts';
import type { ActorError } from '../../../runtime/actor/errors.ts';
import { actorId } from '../../../runtime/actor/ref.ts';
import type { Stamp } from '../../faults/history.ts';
import type { Guest, WriteOptions } from './actors.ts';
import type { Client, Operation } from './client.ts';
import { currentHistory, now } from './recorder.ts';

const SLOW_WRITES: WriteOptions[] = [{}, { sleepMs: 5 }, { sleepMs: 30 }, { sleepMs: 400 }, { throws: true }];

const ledgerOf = ({ random, ledgers }: Client) => random.pick(ledgers);
const ignoring = (code: string) => (error: ActorError) => (error.code === code ? undefined : Promise.reject(error));

/** At times every worker is away, the leader loses sight of one, or a fault kills a new pool as it starts. */
export function unlessNoPool(error: ActorError) {
  return error.code === 'NO_POOL' || /went away|did not start:/.test(error.message) ? undefined : Promise.reject(error);
}

function write(client: Client, ledger = ledgerOf(client)) {
  return client.record(actorId(ledger), 'write', (stamp) => ledger.write(stamp));
}

export const OPERATIONS = {
  write: { weight: 6, start: (client) => write(client) },
  burst: { weight: 2, start: (client, ledger = ledgerOf(client)) => [0, 1, 2].map(() => write(client, ledger)) },
  'slow-write': {
    weight: 5,
    start: (client, ledger = ledgerOf(client)) =>
      client.record(actorId(ledger), 'write', (stamp) => ledger.writeSlowly(stamp, client.random.pick(SLOW_WRITES))),
  },
  read: {
    weight: 3,
    start: (client, ledger = ledgerOf(client)) => client.record(actorId(ledger), 'read', () => ledger.read()),
  },
  tell: {
    weight: 3,
    start: (client, ledger = ledgerOf(client)) => client.record(actorId(ledger), 'tell', ledger.write.tell),
  },
  'write-with-time-limit': { weight: 1, start: (client) => giveUp(client, 'TIMEOUT') },
  'cancelled-write': { weight: 1, start: (client) => giveUp(client, 'CANCELLED') },
  batch: { weight: 1, start: batch },
  stream: { weight: 1, start: stream },
  'tell-through-relay': { weight: 2, start: (client) => relay(client, 'pass') },
  'call-through-relay': { weight: 2, start: (client) => relay(client, 'forward') },
  guest: { weight: 1, start: (client) => visit(client, false) },
  // A killed client would leave that pool behind.
  'guest-with-own-pool': { weight: 0.3, start: (client) => client.mortal || visit(client, false, { dedicated: true }) },
  'guest-with-booking': { weight: 0.3, start: (client) => visit(client, false, { memory: '600 MiB' }) },
  'guest-that-quits': { weight: 0.5, start: (client) => visit(client, true) },
  'guest-that-never-starts': { weight: 0.2, start: abandon },
} satisfies Record<string, Operation>;

/** The caller stops waiting at some point of the call's way. What it is then told of the run must be true. */
function giveUp(client: Client, givenUpBy: 'TIMEOUT' | 'CANCELLED') {
  const ledger = ledgerOf(client);
  const ms = client.random.pick([1, 3, 20, 500]);
  const cancel = new AbortController();
  if (givenUpBy === 'CANCELLED') void client.sleep(ms).then(() => cancel.abort());
  const limited = ledger.writeSlowly.with(givenUpBy === 'TIMEOUT' ? { timeoutMs: ms } : { signal: cancel.signal });
  const send = ({ caller, seq }: Stamp) => limited({ caller, seq }, client.random.pick(SLOW_WRITES));
  return client.record(actorId(ledger), 'write', send, { ...client.stamp(), givenUpBy });
}

function batch(client: Client): void {
  const ledger = ledgerOf(client);
  const stamps = [client.stamp(), client.stamp(), client.stamp()];
  const runs = ledger.write.batch(stamps.map((stamp) => ledger.write.delay(stamp)));
  stamps.forEach((stamp, at) => client.record(actorId(ledger), 'write', async () => (await runs)[at], stamp));
}

/** A crash fails a stream of a durable actor too, so it counts as a request. Its write is still held to the rules. */
function stream(client: Client) {
  const ledger = ledgerOf(client);
  const wanted = client.random.pick([2, 4]);
  return client.record(actorId(ledger), 'request', async (stamp) => {
    const items: number[] = [];
    for await (const item of ledger.writeAndCount.stream(stamp, 3)) if (items.push(item) === wanted) break;
    if (items.join() !== [0, 1, 2].slice(0, wanted).join()) throw new Error(`The stream gave ${items.join()}.`);
  });
}

function relay(client: Client, method: 'pass' | 'forward') {
  const ref = client.random.pick(client.relays);
  return client.record(actorId(ref), 'request', () => ref[method](ledgerOf(client)));
}

function createGuest({ cluster, random }: Client, id: string, startMs: number, placement: Placement = {}) {
  const args = [{ startMs, endMs: random.pick([0, 0, 20, 3000]) }];
  return cluster.createActor<Guest>('Guest', { id, args, placement, durable: random.chance(0.5) }).catch(unlessNoPool);
}

/** An actor's whole life, which has to hold together through a change of leader. */
function visit(client: Client, quits: boolean, placement?: Placement) {
  return client.record('guests', 'request', async ({ caller, seq }) => {
    const id = `guest-${caller}-${seq}`;
    try {
      const guest = await createGuest(client, id, client.random.pick([0, 0, 50]), placement);
      await guest?.visit();
      if (!guest || !quits) return;
      // After a crash the call is sent again, to an actor that may be gone by then.
      await guest.quit().catch(ignoring('ACTOR_NOT_FOUND'));
      await client.record(id, 'destroy', async () => {
        while (await client.cluster.hasActor(id)) await client.sleep(1000);
      });
    } finally {
      await destroy(client, id);
    }
  });
}

/** Destroys an actor while its `postCreate` waits for its signal. */
function abandon(client: Client) {
  // If its client were killed, the actor would wait for ever, and so hold up every drain.
  if (client.mortal) return undefined;
  return client.record('guests', 'request', async ({ caller, seq }) => {
    const id = `guest-${caller}-${seq}`;
    let over = false;
    const creation = createGuest(client, id, Infinity)
      .catch(ignoring('ACTOR_NOT_FOUND'))
      .finally(() => (over = true));
    const destroying = async () => {
      do {
        await client.sleep(300);
        await client.cluster.destroyActor(id).catch(ignoring('ACTOR_NOT_FOUND'));
      } while (!over);
    };
    await Promise.all([creation, client.record(id, 'destroy', destroying)]);
  });
}

/** Destroys an actor whose creation may have failed. */
async function destroy(client: Client, id: string): Promise<void> {
  await client.record(id, 'destroy', () => client.cluster.destroyActor(id).catch(ignoring('ACTOR_NOT_FOUND')));
  const at = now();
  if (await client.cluster.hasActor(id)) currentHistory().sightings.push({ actor: id, at });
}
