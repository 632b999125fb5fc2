// The clients of a fault run: what they send, and the record of how each call ended.
import { readFile, writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { actorId, type ActorError, connect, type ActorRef, type Cluster } from 'actorcluster';
import { until } from '../support/cluster.ts';
import type { Guest, Ledger, Relay, Server, WriteOptions } from './actors.ts';
import { closeBooks, giveOrder, ORDERS_LIMIT_MS, type BankHistory } from './bank.ts';
import { now, resultOf, type Call, type History, type Result, type Sighting, type Stamp } from './history.ts';
import { seededRandom } from './schedule.ts';

const DURABLE = ['durable-0', 'durable-1', 'durable-2', 'durable-3', 'durable-large'];
const PLAIN = ['plain-0', 'plain-1', 'plain-2', 'plain-3'];
const RELAYS = ['relay-0', 'relay-1'];
export const SET = 'servers';
/** Enough to be stored in chunks. */
const LARGE_BYTES = 300_000;
/** Calls keep coming while an actor is away, up to this many from each client. */
const MAX_PENDING = 16;
const PACE_MS = 20;
/** The states that fill the store, each size until it is refused. */
const FILLER_BYTES = [4_000_000, 500_000, 60_000, 8000, 1000, 100];

interface Client {
  name: string;
  cluster: Cluster;
  ledgers: ActorRef<Ledger>[];
  relays: ActorRef<Relay>[];
  servers: ActorRef<Server>;
  random: () => number;
  sent: number;
  pending: Map<string, number>;
}

export class Workload {
  readonly actorIds = [...DURABLE, ...PLAIN, ...RELAYS, SET];
  readonly bank: BankHistory = { accepted: [] };
  readonly calls: Call[] = [];
  readonly sightings: Sighting[] = [];
  readonly #clients: Client[] = [];
  readonly #unsettled = new Set<Promise<unknown>>();
  /** The file in which accounts note the deposits and reminders that have run. */
  #effects = '';

  /** Connects one client to each endpoint. The first creates the actors. */
  async start(endpoints: string[], journal: string, seed: number): Promise<void> {
    await writeFile((this.#effects = `${journal}.effects`), '');
    for (const [index, endpoint] of endpoints.entries()) {
      const actors = new URL('./actors.ts', import.meta.url);
      const cluster = await connect({ endpoint, token: '', cluster: 'default', actors, logLevel: 'error' });
      const client = { name: `client${index}`, cluster, random: seededRandom(seed + index + 1), sent: 0 };
      const servers = await cluster.createReplicas<Server>('Server', { id: SET, args: [journal], getIfExists: true });
      // The first use of a keyed type needs a pool and room in the store, as a creation does.
      await cluster.actor('Account', 'a').read();
      this.#clients.push({ ...client, servers, ledgers: [], relays: [], pending: new Map() });
      for (const id of index === 0 ? [...DURABLE, ...PLAIN, ...RELAYS] : []) {
        const args = id.endsWith('large') ? [journal, LARGE_BYTES] : [journal];
        await cluster.createActor(RELAYS.includes(id) ? 'Relay' : 'Ledger', {
          id,
          args,
          durable: DURABLE.includes(id),
        });
      }
      Object.assign(this.#clients[index]!, {
        ledgers: await Promise.all([...DURABLE, ...PLAIN].map((id) => cluster.actorRef<Ledger>(id))),
        relays: await Promise.all(RELAYS.map((id) => cluster.actorRef<Relay>(id))),
      });
    }
  }

  /** Sends calls until the signal aborts. */
  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      for (const client of this.#clients) {
        this.#step(client);
        if (client.random() < 0.3) this.#extraStep(client);
      }
      await sleep(PACE_MS);
    }
  }

  /** Waits until every call has settled, and every caller has reached every actor behind its tells. */
  async settle(): Promise<void> {
    await Promise.all(this.#unsettled);
    const reach = (client: Client, actor: string, form: Call['form'], send: () => Promise<unknown>) =>
      until(
        `${client.name} reached ${actor}`,
        async () => (await this.#record(client, actor, form, send)).kind === 'reply',
      );
    await Promise.all(
      this.#clients.flatMap((client) => [
        ...client.ledgers.map((ledger) => reach(client, actorId(ledger), 'read', () => ledger.read())),
        ...client.relays.map((relay) => reach(client, actorId(relay), 'request', () => relay.flush(client.ledgers))),
        reach(client, SET, 'request', () => client.servers.ping.all()),
      ]),
    );
    const at = now();
    for await (const { id } of this.#clients[0]!.cluster.listActors()) this.sightings.push({ actor: id, at });
  }

  /** Waits until each post and reminder has had its effect. A call would wake an account that should wake itself. */
  async finishOrders(): Promise<void> {
    const done = async () => {
      const effects = new Set((await readFile(this.#effects, 'utf8')).split('\n'));
      return this.bank.accepted.every(({ name }) => effects.has(name));
    };
    await until('every order had its effect', done, ORDERS_LIMIT_MS);
  }

  /** Creates durable actors until the store takes no more. Returns the way to destroy them. */
  async fillStore(): Promise<() => Promise<unknown>> {
    const client = this.#clients[0]!;
    const fillers: string[] = [];
    const add = async (id: string, bytes: number) => {
      const filler = await client.cluster.createActor<Guest>('Guest', { id, durable: true });
      await filler.keep(new Uint8Array(bytes));
    };
    for (const bytes of FILLER_BYTES) {
      for (let refused = false; !refused;) {
        fillers.push(`filler-${client.sent++}`);
        await add(fillers.at(-1)!, bytes).catch((error) => {
          if (!['UNAVAILABLE', 'ACTOR_DIED', 'NO_POOL'].includes(error.code)) throw error;
          refused = error.code === 'UNAVAILABLE';
          return sleep(PACE_MS);
        });
      }
    }
    return () => Promise.all(fillers.map((id) => this.#destroy(client, id)));
  }

  /** Resolves once each durable actor has answered, or failed to. */
  async reachDurables(): Promise<void> {
    const client = this.#clients[0]!;
    await Promise.all(
      DURABLE.map((id, index) => this.#record(client, id, 'read', () => client.ledgers[index]!.read())),
    );
  }

  pools() {
    return this.#clients[0]!.cluster.pools();
  }

  async move(actor: string): Promise<void> {
    const client = this.#clients[0]!;
    await this.#record(client, actor, 'request', () => client.cluster.restartActor(actor));
  }

  /** Reads each durable actor after a kill, which leaves only what is stored. */
  async readStored(): Promise<History['stored']> {
    const { cluster, ledgers } = this.#clients[0]!;
    const stored: History['stored'] = {};
    for (const [index, id] of DURABLE.entries()) {
      await cluster.killActor(id);
      stored[id] = await ledgers[index]!.read();
    }
    await closeBooks(cluster, this.bank, 60, () => sleep(1000));
    return stored;
  }

  async close(): Promise<void> {
    await Promise.all(this.#clients.map(({ cluster }) => cluster.close()));
  }

  #step(client: Client): void {
    const { random, pending } = client;
    const choose = <T>(list: T[]) => list[Math.floor(random() * list.length)]!;
    const [lot, ledger, relay] = [random(), choose(client.ledgers), choose(client.relays)];
    const options = choose<WriteOptions>([{}, {}, {}, {}, { sleepMs: 5 }, { sleepMs: 30 }, { throws: true }]);
    const actor = lot < 0.02 ? 'guests' : lot < 0.15 ? actorId(relay) : actorId(ledger);
    if ((pending.get(actor) ?? 0) >= (actor === 'guests' ? 1 : MAX_PENDING)) return;
    const send = (form: Call['form'], how: (stamp: Stamp) => Promise<unknown>) =>
      void this.#record(client, actor, form, how);

    if (lot < 0.02) send('request', (stamp) => this.#visit(client, stamp));
    else if (lot < 0.15) send('request', () => relay.pass(ledger));
    else if (lot < 0.3) send('read', () => ledger.read());
    else if (lot < 0.4) send('tell', (stamp) => ledger.write.tell(stamp));
    else if (lot < 0.41) send('write', (stamp) => ledger.write(stamp, { ballast: new Uint8Array(LARGE_BYTES) }));
    else for (let n = 0; n < (lot < 0.8 ? 1 : 4); n++) send('write', (stamp) => ledger.write(stamp, options));
  }

  /** Uses the replica set, the bank, or a shared value. */
  #extraStep(client: Client): void {
    const { random, pending, servers, cluster } = client;
    const lot = random();
    const actor = lot < 0.05 ? 'values' : lot < 0.15 ? 'accounts' : SET;
    if ((pending.get(actor) ?? 0) >= (actor === SET ? MAX_PENDING : 2)) return;
    const retries = lot < 0.8 ? 0 : 2;
    const order = ({ caller, seq }: Stamp) =>
      giveOrder(cluster, this.bank, { name: `${caller}#${seq}`, journal: this.#effects }, random);
    if (actor === SET)
      void this.#record(client, SET, 'write', (stamp) => servers.serve.with({ retries })(stamp, SET, retries));
    else void this.#record(client, actor, 'request', actor === 'accounts' ? order : (stamp) => share(client, stamp));
  }

  /** An actor's whole life, which has to hold together through a change of supervisor. */
  async #visit(client: Client, { caller, seq }: Stamp): Promise<void> {
    const id = `guest-${caller}-${seq}`;
    try {
      const guest = await client.cluster.createActor<Guest>('Guest', { id, durable: seq % 2 === 0 });
      await guest.keep(new Uint8Array(8));
    } catch (error) {
      // At times every worker is away.
      if ((error as ActorError).code !== 'NO_POOL') throw error;
    } finally {
      await this.#destroy(client, id);
    }
  }

  /** Destroys an actor whose creation may have failed. */
  async #destroy(client: Client, id: string): Promise<void> {
    await this.#record(client, id, 'destroy', () =>
      client.cluster.destroyActor(id).catch((error) => {
        if (error.code !== 'ACTOR_NOT_FOUND') throw error;
      }),
    );
    const at = now();
    if (await client.cluster.hasActor(id)) this.sightings.push({ actor: id, at });
  }

  #record(
    client: Client,
    actor: string,
    form: Call['form'],
    send: (stamp: Stamp) => Promise<unknown>,
  ): Promise<Result> {
    const stamp = { caller: client.name, seq: client.sent++ };
    const call: Call = { ...stamp, actor, form, start: now() };
    this.calls.push(call);
    client.pending.set(actor, (client.pending.get(actor) ?? 0) + 1);
    const settled = send(stamp)
      .then((run): Result => (form === 'tell' ? { kind: 'accepted' } : { kind: 'reply', run: (run as string) ?? null }))
      .catch(resultOf)
      .then((result) => {
        Object.assign(call, { end: now(), result });
        client.pending.set(actor, client.pending.get(actor)! - 1);
        this.#unsettled.delete(settled);
        return result;
      });
    this.#unsettled.add(settled);
    return settled;
  }
}

/** A shared value's whole life. It is large enough for a file in shared memory. */
async function share({ cluster, servers }: Client, { seq }: Stamp): Promise<void> {
  const shared = await cluster.share(new Uint32Array(LARGE_BYTES / 4).fill(seq));
  try {
    for (const pauseMs of [0, 1000]) {
      await sleep(pauseMs);
      const found = await servers.lastOf(shared);
      if (found !== seq) throw new Error(`The shared value ${seq} was read as ${found}.`);
    }
  } finally {
    await shared.release();
  }
}
