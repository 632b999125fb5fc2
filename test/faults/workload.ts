// The clients of a fault run: what they send, and the record of how each call ended.
import { setTimeout as sleep } from 'node:timers/promises';
import { ActorError, actorId, connect, type ActorRef, type Cluster } from 'actorcluster';
import { until } from '../support/cluster.ts';
import type { Guest, Ledger, Relay, WriteOptions } from './actors.ts';
import { now, type Call, type History, type Result, type Stamp } from './history.ts';
import { seededRandom } from './schedule.ts';

const DURABLE = ['durable-0', 'durable-1', 'durable-2', 'durable-3', 'durable-large'];
const PLAIN = ['plain-0', 'plain-1', 'plain-2', 'plain-3'];
const RELAYS = ['relay-0', 'relay-1'];
/** Enough to be stored in chunks. */
const LARGE_BYTES = 300_000;
/** Calls keep coming while an actor is away, up to this many from each client. */
const MAX_PENDING = 16;
const PACE_MS = 20;

interface Client {
  name: string;
  cluster: Cluster;
  ledgers: ActorRef<Ledger>[];
  relays: ActorRef<Relay>[];
  random: () => number;
  sent: number;
  pending: Map<string, number>;
}

export class Workload {
  readonly actorIds = [...DURABLE, ...PLAIN, ...RELAYS];
  readonly calls: Call[] = [];
  readonly #clients: Client[] = [];
  readonly #unsettled = new Set<Promise<unknown>>();

  /** Connects one client to each endpoint. The first creates the actors. */
  async start(endpoints: string[], journal: string, seed: number): Promise<void> {
    for (const [index, endpoint] of endpoints.entries()) {
      const actors = new URL('./actors.ts', import.meta.url);
      const cluster = await connect({ endpoint, token: '', cluster: 'default', actors, logLevel: 'error' });
      const client = { name: `client${index}`, cluster, random: seededRandom(seed + index + 1), sent: 0 };
      this.#clients.push({ ...client, ledgers: [], relays: [], pending: new Map() });
      for (const id of index === 0 ? this.actorIds : []) {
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
      for (const client of this.#clients) this.#step(client);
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
      ]),
    );
    for await (const { id } of this.#clients[0]!.cluster.listActors()) {
      if (!this.actorIds.includes(id)) throw new Error(`${id} is back after it was destroyed.`);
    }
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

    if (lot < 0.02) send('request', (stamp) => visit(client.cluster, stamp));
    else if (lot < 0.15) send('request', () => relay.pass(ledger));
    else if (lot < 0.3) send('read', () => ledger.read());
    else if (lot < 0.4) send('tell', (stamp) => ledger.write.tell(stamp));
    else if (lot < 0.41) send('write', (stamp) => ledger.write(stamp, { ballast: new Uint8Array(LARGE_BYTES) }));
    else for (let n = 0; n < (lot < 0.8 ? 1 : 4); n++) send('write', (stamp) => ledger.write(stamp, options));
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

function resultOf(error: Error & { run?: string }): Result {
  if (error instanceof ActorError) return { kind: 'failure', code: error.code, ran: error.ran, message: error.message };
  if (error.run) return { kind: 'reply', run: error.run };
  return { kind: 'failure', code: error.name, ran: 'maybe', message: error.stack ?? '' };
}

/** An actor's whole life, which has to hold together through a change of supervisor. */
async function visit(cluster: Cluster, { caller, seq }: Stamp): Promise<void> {
  const id = `guest-${caller}-${seq}`;
  const guest = await cluster.createActor<Guest>('Guest', { id, durable: seq % 2 === 0 }).catch((error) => {
    // At times every worker is away.
    if (error.code !== 'NO_POOL') throw error;
  });
  if (!guest) return;
  try {
    await guest.keep(new Uint8Array(8));
  } finally {
    await cluster.destroyActor(id);
  }
  if (await cluster.hasActor(id)) throw new Error(`${id} exists after it was destroyed.`);
}
