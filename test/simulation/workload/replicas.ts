// The replica set of a simulated run, and what clients do with it.
import { Actor } from '../../../runtime/actor/actor.ts';
import type { Stamp } from '../../faults/history.ts';
import { currentProcess } from '../kernel/world.ts';
import type { Client, Operation } from './client.ts';
import { currentHistory, newName, now, pause } from './recorder.ts';

export const SET = 'servers';

export class Server extends Actor {
  /** Without a `state`, a replica is never rebalanced. */
  state = { runs: 0 };
  #instance: string | undefined;

  override async postCreate() {
    await pause(20);
    this.#instance = newName();
  }

  async serve(stamp: Stamp, sleepMs = 0, retries = 0): Promise<string> {
    const id = `${this.name()}/${this.state.runs++}`;
    currentHistory().runs.push({
      ...stamp,
      id,
      parent: null,
      actor: SET,
      pid: currentProcess().pid,
      at: now(),
      retries,
    });
    if (sleepMs) await pause(sleepMs);
    return id;
  }

  async echo(stamp: Stamp): Promise<number> {
    await this.serve(stamp, currentProcess().random.pick([0, 5]));
    return stamp.seq;
  }

  name(): string {
    if (this.#instance === undefined) throw new Error('A replica got a call before its postCreate had ended.');
    return this.#instance;
  }
}

function serve(client: Client, options: { key?: number; retries?: number }) {
  const sleepMs = client.random.pick([0, 0, 30, 400]);
  const method = client.servers!.serve.with(options);
  return client.record(SET, 'write', (stamp) => method(stamp, sleepMs, options.retries));
}

function map(client: Client) {
  const stamps = Array.from({ length: 5 }, () => client.stamp());
  return client.record(SET, 'request', async () => {
    const results: number[] = [];
    for await (const seq of client.servers!.echo.map(stamps, { concurrency: 3 })) results.push(seq);
    if (results.join() !== stamps.map(({ seq }) => seq).join()) throw new Error(`The map gave ${results.join()}.`);
  });
}

function all(client: Client) {
  return client.record(SET, 'request', async () => {
    const names = await client.servers!.name.all();
    if (new Set(names).size !== names.length) throw new Error(`One replica answered twice: ${names.join()}.`);
  });
}

export const REPLICA_OPERATIONS = {
  'call-replica': { weight: 3, start: (client) => serve(client, {}) },
  'call-replicas-at-once': { weight: 1, start: (client) => [0, 1, 2, 3].map(() => serve(client, {})) },
  'call-replica-by-key': { weight: 1, start: (client) => serve(client, { key: client.random.below(3) }) },
  'call-replica-with-retries': { weight: 1, start: (client) => serve(client, { retries: 2 }) },
  'tell-replica': { weight: 1, start: (client) => client.record(SET, 'tell', client.servers!.serve.tell) },
  'map-over-replicas': { weight: 1, start: map },
  'call-all-replicas': { weight: 0.5, start: all },
} satisfies Record<string, Operation>;

/** Waits until the set has the replicas that it should have, and no others. */
export async function untilComplete(client: Client): Promise<void> {
  for (; ; await client.sleep(500)) {
    const { wanted, running, fixed } = (await client.cluster.describeActor(SET)).replicas!;
    const pools = (await client.cluster.pools()).filter(({ dedicatedTo }) => dedicatedTo === undefined);
    let replicas = 0;
    for await (const { replicaOf } of client.cluster.listActors()) if (replicaOf === SET) replicas++;
    if (running === wanted && replicas === wanted && (fixed || wanted === pools.length)) return;
  }
}
