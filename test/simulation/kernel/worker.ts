// The real `Agent` in a simulated process, with its pools, put together as `startWorker` does.
import { debugSettings } from '../../../runtime/actor/debug-options.ts';
import type { PoolProgram } from '../../../runtime/pool/process/pool-program.ts';
import { LeaderClient } from '../../../runtime/rpc/leader-client.ts';
import { DEFAULT_DRAIN_MS, DEFAULT_UNAVAILABLE_MS } from '../../../runtime/system/timing.ts';
import { HostLinks } from '../../../runtime/testing/host-links.ts';
import { LOADED_MODULE } from '../../../runtime/testing/virtual-pool.ts';
import type { PoolSettings } from '../../../runtime/wire/pool-control.ts';
import { Agent } from '../../../runtime/worker/agent.ts';
import type { WorkerEnvironment } from '../../../runtime/worker/environment.ts';
import { Uplink } from './network.ts';
import type { Node } from './node.ts';
import { startPool } from './pool.ts';
import type { World } from './world.ts';

const SETTINGS: PoolSettings = {
  reach: { broker: undefined },
  secret: '',
  cache: { host: '', cacheBytes: 0, spillPaths: [], processes: 1 },
  debug: debugSettings(undefined),
  logLevel: 'info',
  drainMs: DEFAULT_DRAIN_MS,
  callTimeoutMs: undefined,
  unavailableTimeoutMs: DEFAULT_UNAVAILABLE_MS,
  codeUpload: false,
  resolveFrom: [],
};

export interface WorkerOptions {
  name: string;
  pools: number;
  /** The exports of the actors module. */
  actors: object;
}

export class SimulatedWorker {
  readonly name: string;
  /** The agent's process. */
  readonly node: Node;
  /** The pools' processes that have not ended, by the pool's id. */
  readonly pools = new Map<string, Node>();
  /** Resolves once a supervisor has accepted it, or it has ended. */
  readonly ready: Promise<void>;
  /** A pool's way to NATS outlasts its processes. */
  readonly #uplinks = new Map<string, Uplink>();
  readonly #programs = new Set<PoolProgram>();
  readonly #links = new HostLinks();
  #agent: Agent | undefined;
  #close: (() => Promise<void>) | undefined;

  constructor(
    private readonly world: World,
    private readonly options: WorkerOptions,
  ) {
    this.name = options.name;
    this.node = world.spawn(options.name);
    const { process } = this.node;
    this.ready = Promise.race([process.run(() => this.#start()), process.ended]);
  }

  /** The agent and its pools. */
  get nodes(): Node[] {
    return [this.node, ...this.pools.values()];
  }

  get serving(): boolean {
    return this.node.process.state !== 'ended' && !!this.#agent?.ready;
  }

  /** Whether its pools have begun to end by themselves, as they do in a drain that finds no leader. */
  get parking(): boolean {
    return [...this.#programs].some(({ runtime }) => runtime?.leaving);
  }

  /** Whether it has lost its name, and still has activations. No leader can reach those. */
  get stale(): boolean {
    return !this.#agent?.accepted && [...this.#programs].some(({ runtime }) => runtime?.activations.size);
  }

  /** What SIGTERM does. */
  drain(): Promise<void> {
    const { process } = this.node;
    void process.run(async () => {
      await this.#agent?.drain();
      await this.#close?.();
      process.exit();
    });
    return process.ended;
  }

  async #start(): Promise<void> {
    const { name, pools } = this.options;
    const { rpc, store, findLeader } = await this.node.join({ host: this.#links.transportOf(this.node.process) });
    const leader = new LeaderClient(rpc, findLeader);
    this.#close = () => (leader.close(), rpc.close());
    this.#agent = new Agent({
      env: this.#environment(),
      name,
      group: 'default',
      revision: '',
      pools: Array.from({ length: pools }, () => ({ label: 'cpu' })),
      module: LOADED_MODULE,
      heapBytes: undefined,
      settings: SETTINGS,
      metrics: 'cluster',
      log: this.node.process.log,
      rpc,
      store,
      leader,
    });
    // A worker whose first pools are killed gives up, as it should.
    await this.#agent.whenReady().catch(() => this.node.process.exit());
  }

  #environment(): WorkerEnvironment {
    const agent = this.node.process;
    return {
      ...agent.env,
      memoryBytes: 2 ** 30,
      startPool: ({ id }, onMessage) => {
        if (!this.#uplinks.has(id)) this.#uplinks.set(id, new Uplink());
        const node = this.world.spawn(id, agent.clock, this.#uplinks.get(id));
        this.pools.set(id, node);
        const pool = startPool({ node, agent, links: this.#links, actors: this.options.actors, onMessage });
        this.#programs.add(pool.program);
        node.process.onEnd(() => (this.pools.delete(id), this.#programs.delete(pool.program)));
        return pool;
      },
    };
  }
}
