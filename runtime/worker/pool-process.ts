import { ActorError } from '../actor/errors.ts';
import { Condition } from '../system/waiting.ts';
import type { Address } from '../transport/link.ts';
import type { CurrentCall } from '../wire/current-call-page.ts';
import type { FromPool, ToPool } from '../wire/pool-control.ts';
import type { ExitStatus } from '../wire/requests.ts';
import type { PoolHandle, PoolLaunch, WorkerEnvironment } from './environment.ts';

/** How long a pool may take to import its actors module. */
const LOAD_MS = 120_000;

function culpritOf(call: CurrentCall | undefined): ExitStatus['culprit'] {
  return call && { epoch: call.epoch, callId: call.callId };
}

/** One process of a pool, from its start to its exit. */
export class PoolProcess {
  readonly changes: Condition;
  /** Resolves once the process is dead. */
  readonly ended: Promise<ExitStatus>;
  phase: 'loading' | 'joining' | 'ready' | 'quiet' | 'ended' = 'loading';
  /** Why it could not start, in its own words. */
  broken: ActorError | undefined;
  /** Whether it owes the answer to a ping, for how long the watchdog has waited for that, and whether it has said so. */
  pinged: { blockedMs: number; reported: boolean } | undefined;
  /** Whether a stop signal, meant for the worker, ended it while it started. */
  interrupted = false;
  readonly #handle: PoolHandle;
  /** Why it ends, where the agent knows that better than the exit code tells. */
  #verdict: Omit<ExitStatus, 'address'> | undefined;

  constructor(
    env: WorkerEnvironment,
    readonly address: Address,
    launch: PoolLaunch,
    private readonly onMessage: (message: FromPool) => void,
  ) {
    this.changes = new Condition(env);
    this.#handle = env.startPool(launch, (message) => this.#receive(message));
    this.ended = this.#awaitEnd();
    void this.changes
      .until(() => this.phase !== 'loading', LOAD_MS)
      .then((loaded) => {
        if (!loaded) this.kill(`it did not load the actors module within ${LOAD_MS / 1000} s.`);
      });
  }

  get pid(): number {
    return this.#handle.pid;
  }

  get serving(): boolean {
    return this.phase === 'ready' || this.phase === 'quiet';
  }

  get blockedMs(): number {
    return this.pinged?.blockedMs ?? 0;
  }

  /** The call whose code the process is executing. */
  get currentCall(): CurrentCall | undefined {
    return this.phase === 'ended' ? undefined : this.#handle.currentCall();
  }

  send(message: ToPool): void {
    this.#handle.send(message);
  }

  /** With `blame`, the actor whose code is executing counts as the cause. */
  kill(cause: string, blame = false): void {
    if (this.phase === 'ended') return;
    this.#verdict ??= { cause, culprit: blame ? culpritOf(this.currentCall) : undefined };
    this.#handle.kill();
  }

  #receive(message: FromPool): void {
    if (this.phase === 'ended') return;
    if (message.type === 'loaded') this.phase = 'joining';
    else if (message.type === 'ready' || message.type === 'quiet') this.phase = message.type;
    else if (message.type === 'pong') this.pinged = undefined;
    else if (message.type === 'broken') this.broken = new ActorError(message.code, message.message);
    else if (message.type === 'fault') this.#verdict ??= { cause: `the runtime failed: ${message.message}` };
    else if (message.type === 'retired') this.#verdict = { cause: 'its pool was ended.', unheard: message.unheard };
    this.onMessage(message);
    this.changes.notify();
  }

  async #awaitEnd(): Promise<ExitStatus> {
    const { cause, currentCall, interrupted = false } = await this.#handle.exited;
    this.interrupted = interrupted;
    this.phase = 'ended';
    this.changes.notify();
    return { address: this.address, ...(this.#verdict ?? { cause, culprit: culpritOf(currentCall) }) };
  }
}
