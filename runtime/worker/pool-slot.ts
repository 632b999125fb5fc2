import { ActorError } from '../actor/errors.ts';
import type { Log } from '../observe/logs/log.ts';
import { Condition } from '../system/waiting.ts';
import { newAddress } from '../transport/address.ts';
import type { FromPool, PoolSettings } from '../wire/pool-control.ts';
import type { ExitStatus, ShutdownBudget, PoolReport } from '../wire/requests.ts';
import type { WorkerEnvironment } from './environment.ts';
import type { PoolSpec } from './pool-plan.ts';
import { PoolProcess } from './pool-process.ts';

const MAX_BACKOFF_MS = 10_000;
/** An event loop that has been silent for this long is reported as blocked. */
const BLOCKED_MS = 1000;

/** What the pools of one worker have in common, and how they report to its agent. */
export interface SlotOwner {
  readonly env: WorkerEnvironment;
  readonly worker: { name: string; group: string; host: string };
  readonly settings: PoolSettings;
  readonly module: Promise<Uint8Array | undefined>;
  readonly heapBytes: number | undefined;
  readonly log: Log;
  heard(slot: PoolSlot, message: FromPool): void;
  ended(slot: PoolSlot, fate: ExitStatus): void;
}

/** A pool over its whole life: it keeps one process running, and starts another when that dies. */
export class PoolSlot {
  readonly id: string;
  /** Resolves when the first process serves, and rejects if that one cannot start. */
  readonly started: Promise<void>;
  /** Resolves when the last process has ended. */
  readonly done: Promise<void>;
  process: PoolProcess | undefined;
  /** Set once the pool is to be emptied and ended: it then gets no new process. */
  #leaving: { patience: () => ShutdownBudget } | undefined;
  #failedStarts = 0;
  readonly #changes: Condition;

  constructor(
    private readonly owner: SlotOwner,
    readonly index: number,
    private readonly spec: PoolSpec,
  ) {
    this.id = `${owner.worker.name}:${index}`;
    this.#changes = new Condition(owner.env);
    const first = this.#spawn();
    this.started = this.#serving(first);
    this.done = this.#keepRunning(first);
  }

  get leaving(): boolean {
    return this.#leaving !== undefined;
  }

  get report(): PoolReport {
    const { id, index, process, spec } = this;
    return {
      id,
      index,
      label: spec.label,
      gpu: spec.gpu,
      process: process?.serving ? { address: process.address, pid: process.pid } : undefined,
      leaving: this.#leaving?.patience(),
      failing: this.#failedStarts > 1,
      blockedBy: process && process.blockedMs >= BLOCKED_MS ? process.currentCall?.epoch : undefined,
    };
  }

  leave(patience: () => ShutdownBudget): void {
    this.#leaving = { patience };
    if (!this.process?.serving) this.process?.kill('its pool was ended.');
    this.#changes.notify();
  }

  #spawn(): PoolProcess {
    const { worker, settings, module, heapBytes } = this.owner;
    const { id, index, spec } = this;
    const address = newAddress(this.owner.env, worker.host);
    const process = new PoolProcess(this.owner.env, address, { id, spec, heapBytes }, (message) => {
      if (message.type === 'ready') this.#failedStarts = -1;
      this.owner.heard(this, message);
    });
    const gpu = spec.gpu === undefined ? {} : { gpu: spec.gpu };
    const pool = { id, worker: worker.name, group: worker.group, index, label: spec.label, ...gpu };
    // The module is bundled while the process starts.
    module.then(
      (bytes) =>
        process.send({ type: 'configure', config: { ...settings, address, pool, core: spec.core, module: bytes } }),
      () => process.kill('its actors module could not be bundled.'),
    );
    return (this.process = process);
  }

  async #serving(process: PoolProcess): Promise<void> {
    await Promise.all([this.owner.module, process.changes.until(() => process.serving || process.phase === 'ended')]);
    if (process.phase !== 'ended') return;
    throw (
      process.broken ?? new ActorError('UNAVAILABLE', `Pool ${this.id} did not start: ${(await process.ended).cause}`)
    );
  }

  async #keepRunning(first: PoolProcess): Promise<void> {
    for (let process: PoolProcess | undefined = first; ; process = this.#trySpawn()) {
      const fate = await process?.ended;
      this.process = undefined;
      this.#failedStarts++;
      if (fate) this.owner.ended(this, fate);
      const cause = process?.broken?.message ?? fate?.cause;
      if (!this.leaving && cause)
        this.owner.log.warn({ pool: this.id }, `The process of pool ${this.id} ended: ${cause}`);
      const backoffMs = this.#failedStarts === 0 ? 0 : Math.min(MAX_BACKOFF_MS, 100 * 2 ** this.#failedStarts);
      // Even with no backoff this waits a moment, in which a failed first start makes the agent end the pool.
      if (await this.#changes.until(() => this.leaving, backoffMs)) return;
    }
  }

  #trySpawn(): PoolProcess | undefined {
    try {
      return this.#spawn();
    } catch (err) {
      this.owner.log.error({ pool: this.id, err }, `Pool ${this.id} could not get a process`);
      return undefined;
    }
  }
}
