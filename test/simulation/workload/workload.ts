// The clients and actors of a simulated run. The seed chooses how many there are, and what the clients do.
import { actorId } from '../../../runtime/actor/ref.ts';
import { closeBooks } from '../../faults/bank.ts';
import { connectClient } from '../kernel/client.ts';
import type { Random } from '../kernel/random.ts';
import type { World } from '../kernel/world.ts';
import type { Ledger, Relay } from './actors.ts';
import { Client, type Operation } from './client.ts';
import { KEYED_OPERATIONS, SLEEPER, untilCarriedOut } from './keyed.ts';
import { OPERATIONS } from './operations.ts';
import { currentHistory } from './recorder.ts';
import { REPLICA_OPERATIONS, SET, untilComplete, type Server } from './replicas.ts';
import { VALUE_OPERATIONS } from './shared-values.ts';

/** Calls keep coming while actors are away, up to this many from each client. */
const MAX_OPEN = 40;

const numbered = (name: string, count: number) => Array.from({ length: count }, (_, index) => `${name}-${index}`);

export class Workload {
  readonly clients: Client[] = [];
  readonly #durables: string[];
  readonly #ledgers: string[];
  readonly #relays: string[];
  readonly #hasSet: boolean;
  readonly #operations: Operation[];

  constructor(
    private readonly world: World,
    private readonly random: Random,
  ) {
    const keyed = random.chance(0.5);
    this.#durables = [...numbered('durable', 1 + random.below(keyed ? 2 : 3)), ...(keyed ? [SLEEPER] : [])];
    this.#ledgers = [...this.#durables, ...numbered('plain', 1 + random.below(3))];
    this.#relays = numbered('relay', 1 + random.below(2));
    this.#hasSet = random.chance(0.5);
    const operations: Operation[] = Object.values({
      ...OPERATIONS,
      ...VALUE_OPERATIONS,
      ...(this.#hasSet && REPLICA_OPERATIONS),
      ...(keyed && KEYED_OPERATIONS),
    });
    // A run that leaves some operations out tries the others harder.
    this.#operations = operations.filter((each) => each === OPERATIONS.write || random.chance(0.7));
  }

  get actorIds(): string[] {
    return [...this.#ledgers, ...this.#relays];
  }

  /** The client that checks and steers. It is never killed. */
  get first(): Client {
    return this.clients[0]!;
  }

  async start(): Promise<void> {
    const { random } = this;
    const node = this.world.spawn('client');
    const cluster = await connectClient(node);
    await node.process.run(async () => {
      const ledgers = await Promise.all(
        this.#ledgers.map((id) =>
          id === SLEEPER
            ? cluster.actorRef<Ledger>(id)
            : cluster.createActor<Ledger>('Ledger', { id, durable: this.#durables.includes(id) }),
        ),
      );
      for (const id of this.#relays) {
        const options = { durable: random.chance(0.3), hooked: random.chance(0.6) ? random.pick(ledgers) : undefined };
        await cluster.createActor('Relay', { id, args: [options], durable: options.durable });
      }
      // The first use of a keyed type needs a pool and room in the store, as a creation does.
      if (this.#durables.includes(SLEEPER))
        await Promise.all([cluster.actor('Sleeper', '0').read(), cluster.actor('Account', 'a').read()]);
      if (!this.#hasSet) return;
      await cluster.createReplicas('Server', { id: SET, replicas: random.pick([undefined, undefined, 1, 3]) });
      currentHistory().sets.push(SET);
    });
    await this.#enrol(new Client(node, cluster, false));
    for (let others = random.below(2); others >= 0; others--) await this.addClient();
  }

  async addClient(): Promise<void> {
    const node = this.world.spawn('client');
    await this.#enrol(new Client(node, await connectClient(node), true));
  }

  /** Kills a client. Nobody learns how its open calls end, so they leave the history. */
  kill(client: Client, silently: boolean): void {
    const history = currentHistory();
    client.node.process.crash(silently);
    this.clients.splice(this.clients.indexOf(client), 1);
    history.calls = history.calls.filter((call) => !client.open.has(call));
  }

  /** Has some client start an operation. */
  step(): void {
    const client = this.random.pick(this.clients);
    const operation = this.random.weighted(this.#operations);
    client.node.process.post(() => client.open.size < MAX_OPEN && operation.start(client));
  }

  /** Has the first client make a request, and resolves once that has ended in any way. */
  request(actor: string, send: (client: Client) => Promise<unknown>): Promise<unknown> {
    const { first } = this;
    return first.node.process.run(() => first.record(actor, 'request', () => send(first)));
  }

  /** Resolves once each durable actor has stored a write, or failed to. */
  writeDurables(client = this.first): Promise<unknown> {
    const ledgers = client.ledgers.slice(0, this.#durables.length);
    return client.node.process.run(() =>
      Promise.all(ledgers.map((ledger) => client.record(actorId(ledger), 'write', ledger.write))),
    );
  }

  /** Waits until every call has settled. */
  async finishCalls(): Promise<void> {
    await this.#inEach(async ({ open }) => {
      while (open.size > 0) await Promise.all(open.values());
    });
  }

  /** Waits until every caller has reached every actor behind its tells. */
  async settle(): Promise<void> {
    await this.#inEach((client) =>
      Promise.all([
        ...client.ledgers.map((ledger) => client.reach(actorId(ledger), 'read', ledger.read)),
        ...client.relays.map((relay) => client.reach(actorId(relay), 'request', () => relay.flush(client.ledgers))),
        client.servers && client.reach(SET, 'request', client.servers.name.all),
      ]),
    );
    if (this.#hasSet) await this.first.node.process.run(() => untilComplete(this.first));
    await this.first.node.process.run(() => this.first.look());
  }

  /** Waits until each post and reminder has had its effect. */
  finishOrders(): Promise<void> {
    return this.first.node.process.run(() => untilCarriedOut(this.first));
  }

  /** Reads each durable actor into the history. For after a crash of all, which leaves only what is stored. */
  readStored(): Promise<void> {
    const { first } = this;
    return first.node.process.run(async () => {
      const stored: Record<string, string | null> = {};
      for (const [index, id] of this.#durables.entries())
        stored[id] = await first.reach(id, 'read', first.ledgers[index]!.read);
      currentHistory().stored = stored;
      if (SLEEPER in stored) await closeBooks(first.cluster, currentHistory().bank, 60, () => first.sleep(1000));
    });
  }

  #inEach(work: (client: Client) => Promise<unknown>): Promise<unknown> {
    return Promise.all(this.clients.map((client) => client.node.process.run(() => work(client))));
  }

  async #enrol(client: Client): Promise<void> {
    await client.node.process.run(async () => {
      client.ledgers = await Promise.all(this.#ledgers.map((id) => client.cluster.actorRef<Ledger>(id)));
      client.relays = await Promise.all(this.#relays.map((id) => client.cluster.actorRef<Relay>(id)));
      if (this.#hasSet) client.servers = await client.cluster.actorRef<Server>(SET);
    });
    this.clients.push(client);
  }
}
