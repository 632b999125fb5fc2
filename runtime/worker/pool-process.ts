import { closeSync } from 'node:fs';
import { finished } from 'node:stream/promises';
import { ActorError } from '../actor/errors.ts';
import { relayOutput } from '../observe/logs/pool-output.ts';
import type { Environment } from '../system/environment.ts';
import { Condition, within } from '../system/waiting.ts';
import type { Address } from '../transport/link.ts';
import { readCurrentCall, type CurrentCall } from '../wire/current-call-page.ts';
import type { FromPool, ToPool } from '../wire/pool-control.ts';
import type { ExitStatus } from '../wire/requests.ts';
import { exitCause, oomKills } from './exit-cause.ts';
import { spawnPool, type Spawned } from './spawn-pool.ts';

/** How long a pool may take to import its actors module. */
const LOAD_MS = 120_000;

/** One process of a pool, from its start to its fate. */
export class PoolProcess {
  readonly changes: Condition;
  /** Resolves once the process is dead. */
  readonly ended: Promise<ExitStatus>;
  phase: 'loading' | 'joining' | 'ready' | 'quiet' | 'ended' = 'loading';
  /** Why it could not start, in its own words. */
  broken: ActorError | undefined;
  /** Whether it owes the answer to a ping, for how long the watchdog has waited for that, and whether it has said so. */
  pinged: { blockedMs: number; reported: boolean } | undefined;
  readonly #spawned: Spawned;
  readonly #oomKills = oomKills();
  #verdict: Omit<ExitStatus, 'address'> | undefined;
  #heapFull = false;

  constructor(
    private readonly env: Environment,
    readonly address: Address,
    how: { poolId: string; env: NodeJS.ProcessEnv; heapBytes: number | undefined },
    private readonly onMessage: (message: FromPool) => void,
  ) {
    this.changes = new Condition(env);
    this.#spawned = spawnPool(how.env, how.heapBytes);
    const { child } = this.#spawned;
    child.on('message', (message: FromPool) => this.#receive(message));
    if (child.stdout) relayOutput(child.stdout, 'stdout', how.poolId);
    if (child.stderr) relayOutput(child.stderr, 'stderr', how.poolId);
    child.stderr?.on('data', (chunk: Buffer | string) => {
      if (/^FATAL ERROR: .*out of memory|^# Fatal JavaScript (OOM|out of memory)/m.test(String(chunk)))
        this.#heapFull = true;
    });
    this.ended = this.#awaitEnd();
    void this.changes
      .until(() => this.phase !== 'loading', LOAD_MS)
      .then((loaded) => {
        if (!loaded) this.kill(`it did not load the actors module within ${LOAD_MS / 1000} s.`);
      });
  }

  get pid(): number {
    return this.#spawned.child.pid ?? 0;
  }

  get serving(): boolean {
    return this.phase === 'ready' || this.phase === 'quiet';
  }

  get blockedMs(): number {
    return this.pinged?.blockedMs ?? 0;
  }

  /** The call whose code the process is executing. */
  get marked(): CurrentCall | undefined {
    return this.phase === 'ended' ? undefined : readCurrentCall(this.#spawned.marker);
  }

  send(message: ToPool): void {
    const { child } = this.#spawned;
    // A send fails only if the process is ending, which `ended` reports.
    if (child.connected) child.send(message, () => {});
  }

  /** With `blame`, the actor whose code is executing counts as the cause. */
  kill(cause: string, blame = false): void {
    if (this.phase === 'ended') return;
    this.#verdict ??= { cause, culprit: blame ? this.#culprit() : undefined };
    this.#spawned.kill();
  }

  #culprit(): ExitStatus['culprit'] {
    const { marked } = this;
    return marked && { epoch: marked.epoch, callId: marked.callId };
  }

  #receive(message: FromPool): void {
    if (this.phase === 'ended') return;
    if (message.type === 'loaded') this.phase = 'joining';
    else if (message.type === 'ready' || message.type === 'quiet') this.phase = message.type;
    else if (message.type === 'pong') this.pinged = undefined;
    else if (message.type === 'broken') this.broken = new ActorError(message.code, message.message);
    else if (message.type === 'retired') this.#verdict = { cause: 'its pool was ended.', unheard: message.unheard };
    this.onMessage(message);
    this.changes.notify();
  }

  async #awaitEnd(): Promise<ExitStatus> {
    const { child, marker } = this.#spawned;
    const channelClosed = new Promise((resolve) => child.once('disconnect', resolve));
    const [code, signal] = await new Promise<[number | null, string | null]>((resolve) => {
      child.once('exit', (...exit) => resolve(exit));
      child.on('error', (error) => {
        if (child.pid !== undefined) return;
        this.#verdict = { cause: `it could not be started: ${error.message}` };
        resolve([null, null]);
      });
    });
    // Its last words may still be in the pipes. A child of its own can hold those open, so the wait is short.
    const lastWords = [child.stdout, child.stderr].map((pipe) => pipe && finished(pipe));
    await within(this.env, 500, Promise.allSettled([...lastWords, channelClosed]));
    const oomKilled = oomKills() > this.#oomKills;
    const verdict = this.#verdict ?? {
      cause: exitCause({ code, signal, heapFull: this.#heapFull, oomKilled }),
      culprit: this.#culprit(),
    };
    this.phase = 'ended';
    closeSync(marker);
    for (const pipe of [child.stdout, child.stderr]) pipe?.destroy();
    this.changes.notify();
    return { address: this.address, ...verdict };
  }
}
