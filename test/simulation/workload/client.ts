// One client of a simulated run, which records how each of its calls ends.
import type { Cluster } from '../../../runtime/actor/cluster.ts';
import type { ActorRef } from '../../../runtime/actor/ref.ts';
import { sleep } from '../../../runtime/system/waiting.ts';
import type { Call, Result, Stamp } from '../../faults/history.ts';
import type { Node } from '../kernel/node.ts';
import type { Random } from '../kernel/random.ts';
import type { Ledger, Relay } from './actors.ts';
import { currentHistory, now, openCall, settleCall } from './recorder.ts';
import type { Server } from './replicas.ts';

export interface Operation {
  /** How often it is drawn, against the others. */
  weight: number;
  start(client: Client): unknown;
}

/** Its methods are for the steps of its own process. */
export class Client {
  ledgers: ActorRef<Ledger>[] = [];
  relays: ActorRef<Relay>[] = [];
  /** The replica set, in the runs that have one. */
  servers: ActorRef<Server> | undefined;
  /** The calls that have not settled. */
  readonly open = new Map<Call, Promise<unknown>>();
  readonly random: Random;
  #sent = 0;

  constructor(
    readonly node: Node,
    readonly cluster: Cluster,
    /** Whether a fault may kill it. */
    readonly mortal: boolean,
  ) {
    this.random = node.process.random.fork();
  }

  stamp(): Stamp {
    return { caller: this.node.process.name, seq: this.#sent++ };
  }

  sleep(ms: number): Promise<void> {
    return sleep(this.node.process.env, ms);
  }

  record(
    actor: string,
    form: Call['form'],
    send: (stamp: Stamp) => Promise<unknown>,
    stamp: Stamp & Pick<Call, 'givenUpBy'> = this.stamp(),
  ): Promise<Result> {
    const call = { ...openCall(stamp, actor, form), ...stamp };
    currentHistory().calls.push(call);
    const settled = settleCall(call, send(stamp)).then((result) => (this.open.delete(call), result));
    this.open.set(call, settled);
    return settled;
  }

  /** Calls until there is a reply, and returns that. */
  async reach(actor: string, form: Call['form'], send: () => Promise<unknown>): Promise<string | null> {
    for (; ; await this.sleep(500)) {
      const result = await this.record(actor, form, send);
      if (result.kind === 'reply') return result.run;
    }
  }

  /** Notes which actors exist, for the rule `gone`. */
  async look(): Promise<void> {
    const at = now();
    for await (const { id } of this.cluster.listActors()) currentHistory().sightings.push({ actor: id, at });
  }
}
