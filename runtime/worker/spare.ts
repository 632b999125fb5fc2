import type { Timer } from '../system/environment.ts';
import type { FromPool } from '../wire/pool-control.ts';
import type { PoolHandle, PoolLaunch, SpareLaunch, SpareProcess, WorkerEnvironment } from './environment.ts';

/** A spare starts this long after a pool has begun to serve, so that it slows neither a start nor a recovery. */
const DELAY_MS = 750;

/** Keeps one process started and unused, so that a pool that has crashed need not wait for Node to start. */
export class Spare {
  #process: SpareProcess | undefined;
  #timer: Timer | undefined;
  #stopped = false;

  constructor(
    private readonly env: WorkerEnvironment,
    private readonly launch: SpareLaunch,
  ) {}

  /** Starts a pool's process, in the spare if that suits it. */
  startPool(launch: PoolLaunch, onMessage: (message: FromPool) => void): PoolHandle {
    const adopted = this.#process?.adopt(launch, onMessage);
    if (adopted) this.#process = undefined;
    return adopted ?? this.env.startPool(launch, onMessage);
  }

  /** Starts a spare soon, if there is none. One that dies is not replaced before the next call. */
  replenish(): void {
    if (this.#stopped || this.#process || !this.env.startSpare) return;
    this.#timer = this.#timer?.refresh() ?? this.env.after(DELAY_MS, () => this.#start()).unref();
  }

  stop(): void {
    this.#stopped = true;
    this.#timer?.close();
    this.#process?.kill();
  }

  #start(): void {
    const process = (this.#process ??= this.env.startSpare?.(this.launch));
    void process?.exited.then(() => this.#process === process && (this.#process = undefined));
  }
}
