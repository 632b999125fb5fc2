// All that is outside the runtime: time, machines, the network and the store.
import type { Clock } from '../../../runtime/testing/virtual-process.ts';
import { Network, type Uplink } from './network.ts';
import { Node } from './node.ts';
import { SimulatedProcess, type LogLine } from './process.ts';
import { Random } from './random.ts';
import { Scheduler } from './scheduler.ts';
import { StoreServer } from './store.ts';

const WALL_START = Date.UTC(2027, 0);

export interface WorldOptions {
  seed: number;
  /** About how long one way between a process and NATS takes. Default: 0.4. */
  latencyMs?: number;
  /** How far a machine's wall clock is wrong at most, either way. Default: 0. */
  clockOffsetMs?: number;
  /** The share by which a machine's clocks run fast or slow at most. Default: 0. */
  clockDrift?: number;
  onLog?(process: string, line: LogLine): void;
  onJoin?: Node['onJoin'];
  /** Gets what a step throws, and the rejections that nothing handles. */
  onError(process: string, error: unknown): void;
}

let active: World | undefined;

/** The process whose step is being taken. It gives an actor its clock and timers. */
export function currentProcess(): SimulatedProcess {
  return active!.scheduler.runner as SimulatedProcess;
}

export class World {
  readonly random: Random;
  readonly scheduler: Scheduler;
  readonly network: Network;
  readonly store: StoreServer;
  /** The processes that have not ended. */
  readonly nodes = new Set<Node>();
  #lastPid = 0;

  constructor(private readonly options: WorldOptions) {
    this.random = new Random(options.seed);
    this.scheduler = new Scheduler((error) => options.onError(currentProcess()?.name ?? 'some process', error));
    this.network = new Network(this.scheduler, this.random.fork(), options.latencyMs ?? 0.4);
    this.store = new StoreServer(this.scheduler, this.random.fork());
  }

  get now(): number {
    return this.scheduler.now;
  }

  /** Lets time pass until `script` has settled. One world runs at a time in a thread. */
  run<Result>(script: () => Promise<Result>): Promise<Result> {
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    active = this;
    return this.scheduler.run(script);
  }

  sleep(ms: number): Promise<void> {
    return this.scheduler.sleep(ms);
  }

  newClock(): Clock {
    const { clockDrift = 0 } = this.options;
    const clock = { rate: 1 + this.random.between(-clockDrift, clockDrift), wallStart: 0 };
    this.setClock(clock);
    return clock;
  }

  /** Makes a wall clock jump, to a time that is wrong by as much as the options allow. */
  setClock(clock: Clock): void {
    const { clockOffsetMs = 0 } = this.options;
    clock.wallStart = WALL_START + this.now * (1 - clock.rate) + this.random.between(-clockOffsetMs, clockOffsetMs);
  }

  spawn(name: string, clock = this.newClock(), uplink?: Uplink): Node {
    const pid = ++this.#lastPid;
    const label = `${name}[${pid}]`;
    const onLog = (line: LogLine) => this.options.onLog?.(label, line);
    const { scheduler } = this;
    const process = new SimulatedProcess({ scheduler, random: this.random.fork(), clock, name: label, pid, onLog });
    const node = new Node(process, this.network, this.store, uplink);
    node.onJoin = this.options.onJoin;
    this.nodes.add(node);
    process.onEnd(() => this.nodes.delete(node));
    return node;
  }
}
