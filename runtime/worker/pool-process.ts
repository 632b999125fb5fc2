import type { StopReason } from '../actor/actor.ts';
import { ActorError } from '../actor/errors.ts';
import { Condition, sleep } from '../system/waiting.ts';
import type { Address } from '../transport/link.ts';
import type { CurrentCall } from '../wire/current-call-page.ts';
import type { Epoch } from '../wire/messages.ts';
import type { FromPool, ToPool } from '../wire/pool-control.ts';
import type { ExitStatus, PoolWork, ShutdownBudget } from '../wire/requests.ts';
import { CutOffDetector } from './cut-off-detector.ts';
import type { PoolExit, PoolHandle, PoolLaunch, WorkerEnvironment } from './environment.ts';

/** How long a pool may take to import its actors module. */
export const LOAD_MS = 120_000;
/** A killed process runs no more code, but the kernel can hold it for ever, as on a dead network disk. */
const KILL_MS = 5000;

/**
 * `loading` its actors module, `joining` the cluster, `ready` to serve, `quiet` once a drain has let its running calls
 * end, and `ended`. A process only moves forward, and may end in any state.
 */
export type ProcessState = 'loading' | 'joining' | 'ready' | 'quiet' | 'ended';

function culpritOf(call: CurrentCall | undefined): ExitStatus['culprit'] {
  return call && { epoch: call.epoch, callId: call.callId };
}

/** One process of a pool, from its start to its exit. */
export class PoolProcess {
  readonly changes: Condition;
  readonly cutOff: CutOffDetector;
  /** Resolves once the process is dead. */
  readonly ended: Promise<ExitStatus>;
  /** The ids of the actors whose state only this process has, by epoch. */
  readonly volatile = new Map<Epoch, string>();
  /** Why it could not start, in its own words. */
  broken: ActorError | undefined;
  /** Set while it owes the answer to a ping: how long the watchdog has waited, and whether it has reported that. */
  pinged: { blockedMs: number; reported: boolean } | undefined;
  /** What it last said of its work. */
  work: PoolWork | undefined;
  /** Whether a stop signal, meant for the worker, ended it while it started. */
  interrupted = false;
  /** Whether it has ever been ready. */
  served = false;
  /** Set once it has been told to stop. */
  stopping: { reason: StopReason; cause: string } | undefined;
  /** Whether it is being ended because it is cut off. That also cuts short a stop that has begun. */
  evacuating = false;
  readonly #handle: PoolHandle;
  #state: ProcessState = 'loading';
  #loadedAt = 0;
  #killed = false;
  /** Why it ends, where the agent knows that better than the exit code tells. */
  #verdict: Omit<ExitStatus, 'address'> | undefined;

  constructor(
    private readonly env: WorkerEnvironment,
    readonly address: Address,
    launch: PoolLaunch,
    private readonly onMessage: (message: FromPool) => void,
  ) {
    this.changes = new Condition(env);
    this.cutOff = new CutOffDetector(env);
    this.#handle = env.startPool(launch, (message) => this.#receive(message));
    this.ended = this.#awaitEnd();
    void this.changes
      .until(() => this.#state !== 'loading', LOAD_MS)
      .then((loaded) => {
        if (!loaded) this.kill(`it did not load the actors module within ${LOAD_MS / 1000} s.`);
      });
  }

  get state(): ProcessState {
    return this.#state;
  }

  get pid(): number {
    return this.#handle.pid;
  }

  get serving(): boolean {
    return this.#state === 'ready' || this.#state === 'quiet';
  }

  /** How long it has been trying to join the cluster. 0 in any other state. */
  get joiningMs(): number {
    return this.#state === 'joining' ? this.env.now() - this.#loadedAt : 0;
  }

  get blockedMs(): number {
    return this.pinged?.blockedMs ?? 0;
  }

  /** The call whose code the process is executing. */
  get currentCall(): CurrentCall | undefined {
    return this.#state === 'ended' ? undefined : this.#handle.currentCall();
  }

  send(message: ToPool): void {
    this.#handle.send(message);
  }

  /** Tells the process to end its actors in order, and to exit. One that may be cut off saves through the agent. */
  stop(reason: StopReason, budget: ShutdownBudget, cause = 'its pool was ended.'): void {
    this.stopping ??= { reason, cause };
    this.send({ type: 'stop', reason, ...budget, relayStore: this.cutOff.suspected });
  }

  /** With `blame`, the actor whose code is executing counts as the cause. */
  kill(cause: string, blame = false): void {
    if (this.#state === 'ended') return;
    this.#verdict ??= { cause, culprit: blame ? culpritOf(this.currentCall) : undefined };
    this.#killed = true;
    this.#handle.kill();
    this.changes.notify();
  }

  #receive(message: FromPool): void {
    if (this.#state === 'ended') return;
    this.#apply(message);
    this.onMessage(message);
    this.changes.notify();
  }

  #apply(message: FromPool): void {
    switch (message.type) {
      case 'loaded':
        this.#state = 'joining';
        this.#loadedAt = this.env.now();
        break;
      case 'ready':
      case 'quiet':
        this.#state = message.type;
        this.served = true;
        break;
      case 'pong':
        this.pinged = undefined;
        break;
      case 'worked':
        this.work = message.work;
        break;
      case 'volatile':
        return this.#noteVolatile(message.changes);
      case 'broken':
        this.broken = new ActorError(message.code, message.message);
        break;
      case 'fault':
        this.#verdict ??= { cause: `the runtime failed: ${message.message}` };
        break;
      case 'retired':
        this.#verdict = { cause: this.stopping?.cause ?? 'its pool was ended.', unheard: message.unheard };
    }
  }

  #noteVolatile(changes: Map<Epoch, string | undefined>): void {
    for (const [epoch, id] of changes) {
      if (id === undefined) this.volatile.delete(epoch);
      else this.volatile.set(epoch, id);
    }
  }

  async #awaitEnd(): Promise<ExitStatus> {
    const { exited } = this.#handle;
    const exit: PoolExit = (await this.changes.unless(() => this.#killed, exited)) ??
      (await Promise.race([exited, sleep(this.env, KILL_MS, { ref: false })])) ?? { cause: 'it was killed.' };
    this.interrupted = exit.interrupted ?? false;
    this.#state = 'ended';
    this.changes.notify();
    return { address: this.address, ...(this.#verdict ?? { cause: exit.cause, culprit: culpritOf(exit.currentCall) }) };
  }
}
