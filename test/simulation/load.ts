// A simulated cluster under load and with no faults, for the tests of rebalancing and autoscaling.
import { Actor } from '../../runtime/actor/actor.ts';
import type { Cluster } from '../../runtime/actor/cluster.ts';
import type { ActorRef } from '../../runtime/actor/ref.ts';
import type { GroupPolicy } from '../../runtime/supervisor/autoscaling/group-policy.ts';
import { sleep } from '../../runtime/system/waiting.ts';
import { connectClient } from './kernel/client.ts';
import type { Node } from './kernel/node.ts';
import { SimulatedSupervisor } from './kernel/supervisor.ts';
import { SimulatedWorker } from './kernel/worker.ts';
import { currentProcess, World } from './kernel/world.ts';

/** How long a new worker's pod takes to start, and how often the operator reads the wanted count. */
const POD_START_MS = 15_000;
const OPERATOR_MS = 2000;

export type Cruncher = InstanceType<ReturnType<typeof cruncherOf>>;

function cruncherOf({ world, moves, slowness }: LoadedCluster) {
  return class Cruncher extends Actor {
    state = { calls: 0 };

    override postCreate(reason: string) {
      if (reason === 'moved') moves.push({ actor: this.ctx.id, at: world.now });
    }

    crunch(ms: number): number {
      currentProcess().compute(ms * (slowness.get(this.ctx.pool.worker) ?? 1));
      return ++this.state.calls;
    }
  };
}

export class LoadedCluster {
  readonly workers: SimulatedWorker[] = [];
  readonly moves: { actor: string; at: number }[] = [];
  /** Each number of workers that the operator has applied, in order. */
  readonly sizes: number[] = [];
  /** How many times as long a worker's calls take, by its name. */
  readonly slowness = new Map<string, number>();
  readonly #actors: object;
  readonly #supervisor: SimulatedSupervisor;
  readonly #client: Node;
  #cluster!: Cluster;
  #answered = 0;
  #names = 0;

  private constructor(
    readonly world: World,
    policy: GroupPolicy | undefined,
  ) {
    this.#actors = { Cruncher: cruncherOf(this) };
    this.#supervisor = new SimulatedSupervisor(world.spawn('supervisor'), {
      rebalance: true,
      autoscale: policy && [policy],
    });
    this.#client = world.spawn('client');
  }

  /** Runs `script` on workers with one pool each. It rejects if a call fails, or the runtime throws. */
  static async run(
    { workers, policy }: { workers: number; policy?: GroupPolicy },
    script: (cluster: LoadedCluster) => Promise<void>,
  ): Promise<void> {
    const errors: unknown[] = [];
    const world = new World({ seed: 1, onError: (_process, error) => errors.push(error) });
    await world.run(async () => {
      const loaded = new LoadedCluster(world, policy);
      await Promise.all(Array.from({ length: workers }, () => loaded.addWorker()));
      loaded.#cluster = await connectClient(loaded.#client);
      if (policy) void loaded.#operate(policy.group);
      await script(loaded);
    });
    if (errors.length > 0) throw errors[0];
  }

  async addWorker(): Promise<void> {
    const worker = new SimulatedWorker(this.world, { name: `w${this.#names++}`, pools: 1, actors: this.#actors });
    this.workers.push(worker);
    await worker.ready;
  }

  use<Result>(work: (cluster: Cluster) => Promise<Result>): Promise<Result> {
    return this.#client.process.run(() => work(this.#cluster));
  }

  createActors(count: number): Promise<ActorRef<Cruncher>[]> {
    return this.use((cluster) =>
      Promise.all(Array.from({ length: count }, () => cluster.createActor<Cruncher>('Cruncher'))),
    );
  }

  /** Keeps one call of `workMs` open. `restMs` gives the pause before the next call, or undefined to stop. */
  drive(ref: ActorRef<Cruncher>, workMs: number, restMs: () => number | undefined = () => 0): void {
    void this.use(async () => {
      for (let ms; (ms = restMs()) !== undefined;) {
        if (ms > 0) await sleep(this.#client.process.env, ms);
        await ref.crunch(workMs);
        this.#answered++;
      }
    });
  }

  /** The calls a second that are answered in the next `ms`. */
  async rate(ms: number): Promise<number> {
    const before = this.#answered;
    await this.world.sleep(ms);
    return (1000 * (this.#answered - before)) / ms;
  }

  /** How many moves there are in the next `ms`. */
  async movesIn(ms: number): Promise<number> {
    const before = this.moves.length;
    await this.world.sleep(ms);
    return this.moves.length - before;
  }

  /** Does what the operator and Kubernetes do: the newest pods go first, and a new one takes a while. */
  async #operate(group: string): Promise<never> {
    this.sizes.push(this.workers.length);
    const starting: number[] = [];
    for (;;) {
      await this.world.sleep(OPERATOR_MS);
      const wanted = this.#supervisor.leadership?.autoscaler.wanted()[group] ?? this.sizes.at(-1)!;
      if (wanted !== this.sizes.at(-1)) this.sizes.push(wanted);
      while (this.workers.length + starting.length < wanted) starting.push(this.world.now + POD_START_MS);
      while (this.workers.length + starting.length > wanted) if (!starting.pop()) void this.workers.pop()!.drain();
      while (starting[0]! <= this.world.now) void (starting.shift(), this.addWorker());
    }
  }
}
