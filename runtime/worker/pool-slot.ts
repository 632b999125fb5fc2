import { ActorError } from '../actor/errors.ts';
import type { Log } from '../observe/logs/log.ts';
import { POOL_BLOCKED_MS } from '../system/timing.ts';
import { Condition } from '../system/waiting.ts';
import { newAddress } from '../transport/address.ts';
import type { FromPool, PoolSettings } from '../wire/pool-control.ts';
import type { ExitStatus, PoolReport, PoolWork, ShutdownBudget } from '../wire/requests.ts';
import type { WorkerEnvironment } from './environment.ts';
import type { PoolSpec } from './pool-plan.ts';
import { PoolProcess } from './pool-process.ts';

const MAX_BACKOFF_MS = 10_000;
/** A restarted pool that has not reached NATS within this time is reported as failing, so its actors go elsewhere. */
const REJOIN_MS = 3000;

/** What the pools of one worker have in common, and how they report to its agent. */
export interface SlotOwner {
  readonly env: WorkerEnvironment;
  readonly worker: { name: string; group: string; host: string };
  readonly settings: PoolSettings;
  readonly module: Promise<Uint8Array | undefined>;
  readonly heapBytes: number | undefined;
  readonly log: Log;
  heard(slot: PoolSlot, process: PoolProcess, message: FromPool): void;
  ended(slot: PoolSlot, process: PoolProcess, exit: ExitStatus): void;
}

/** A blocked pool cannot say how busy it is. */
function workWhileBlocked(epoch: number | undefined): PoolWork {
  return { busy: 1, active: true, ...(epoch !== undefined && { busiest: [epoch, 1] }) };
}

/** A pool over its whole life: it keeps one process running, and starts another when that dies. */
export class PoolSlot {
  readonly id: string;
  /** Resolves when a process first serves. Rejects if the first cannot start, and the pool then ends. */
  readonly started: Promise<void>;
  /** Resolves when the last process has ended. */
  readonly done: Promise<void>;
  process: PoolProcess | undefined;
  #firstStart: 'pending' | 'served' | ActorError = 'pending';
  /** Set once the pool is to be emptied and ended, to give the time that is left. It then gets no new process. */
  #leavingBudget: (() => ShutdownBudget) | undefined;
  /** How many processes in a row have ended without having served. */
  #failedStarts = 0;
  readonly #changes: Condition;

  constructor(
    private readonly owner: SlotOwner,
    readonly index: number,
    readonly spec: PoolSpec,
  ) {
    this.id = `${owner.worker.name}:${index}`;
    this.#changes = new Condition(owner.env);
    const first = this.#spawn();
    this.started = this.#awaitFirstStart();
    this.done = this.#keepRunning(first);
  }

  get leaving(): boolean {
    return this.#leavingBudget !== undefined;
  }

  get report(): PoolReport {
    const { id, index, process, spec } = this;
    const blocked = process !== undefined && process.blockedMs >= POOL_BLOCKED_MS;
    const blockedBy = blocked ? process.currentCall?.epoch : undefined;
    return {
      id,
      index,
      label: spec.label,
      gpu: spec.gpu,
      dedicatedTo: spec.dedicatedTo,
      process: process?.serving ? { address: process.address, pid: process.pid } : undefined,
      leaving: this.#leavingBudget?.(),
      failing: this.#failedStarts > 1 || (this.#firstStart === 'served' && (process?.joiningMs ?? 0) >= REJOIN_MS),
      blocked,
      blockedBy,
      work: blocked ? workWhileBlocked(blockedBy) : process?.work,
    };
  }

  leave(budget: () => ShutdownBudget): void {
    this.#leavingBudget = budget;
    if (!this.process?.serving) this.process?.kill('its pool was ended.');
    this.#changes.notify();
  }

  #spawn(): PoolProcess {
    const { env, worker, settings, module, heapBytes } = this.owner;
    const { id, index, spec } = this;
    const address = newAddress(env, worker.host);
    const process: PoolProcess = new PoolProcess(env, address, { id, spec, heapBytes }, (message) => {
      if (message.type === 'ready') {
        this.#failedStarts = 0;
        this.#firstStart = 'served';
        this.#changes.notify();
      }
      this.owner.heard(this, process, message);
    });
    const gpu = spec.gpu === undefined ? {} : { gpu: spec.gpu };
    const dedication = spec.dedicatedTo === undefined ? {} : { dedicatedTo: spec.dedicatedTo };
    const pool = { id, worker: worker.name, group: worker.group, index, label: spec.label, ...gpu, ...dedication };
    // The module is bundled while the process starts.
    module.then(
      (bytes) =>
        process.send({ type: 'configure', config: { ...settings, address, pool, core: spec.core, module: bytes } }),
      () => process.kill('its actors module could not be bundled.'),
    );
    return (this.process = process);
  }

  async #awaitFirstStart(): Promise<void> {
    await Promise.all([this.owner.module, this.#changes.until(() => this.#firstStart !== 'pending')]);
    if (this.#firstStart instanceof ActorError) throw this.#firstStart;
  }

  async #keepRunning(first: PoolProcess): Promise<void> {
    let cause = 'it could not get a process.';
    for (let process: PoolProcess | undefined = first; ; process = this.#trySpawn()) {
      if (process) cause = this.#noteExit(process, await process.ended);
      if (!process?.served) this.#failedStarts++;
      // A stop signal for the whole worker says nothing about whether the pool can start.
      if (this.#firstStart === 'pending' && !process?.interrupted) return this.#failToStart(cause, process?.broken);
      if (process && !this.leaving) this.#warnOfExit(cause);
      const backoffMs = this.#failedStarts === 0 ? 0 : Math.min(MAX_BACKOFF_MS, 100 * 2 ** this.#failedStarts);
      if (await this.#changes.until(() => this.leaving, backoffMs)) break;
    }
    if (this.#firstStart === 'pending') this.#failToStart(cause);
  }

  /** Returns the cause, for the log. */
  #noteExit(process: PoolProcess, exit: ExitStatus): string {
    this.process = undefined;
    this.owner.ended(this, process, exit);
    return process.broken?.message ?? exit.cause;
  }

  /** The next process gets its start first, since a log's first line takes as long as a spare needs to serve. */
  #warnOfExit(cause: string): void {
    const { env, log } = this.owner;
    env.nextTurn(() => log.warn({ pool: this.id }, `The process of pool ${this.id} ended: ${cause}`));
  }

  #failToStart(cause: string, broken?: ActorError): void {
    this.#firstStart = broken ?? new ActorError('UNAVAILABLE', `Pool ${this.id} did not start: ${cause}`);
    this.leave(() => ({ callsMs: 0, stepMs: 0 }));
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
