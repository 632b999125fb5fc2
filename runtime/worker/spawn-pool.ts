// The real way to start a pool: as a child process.
import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir, totalmem } from 'node:os';
import type { Duplex } from 'node:stream';
import { ActorError } from '../actor/errors.ts';
import { relayOutput, relayRecords } from '../observe/logs/pool-output.ts';
import { createNameless, SHARED_MEMORY } from '../system/nameless-file.ts';
import { thisPlatform } from '../system/platform.ts';
import { STOP_SIGNALS } from '../system/stop-signals.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import { within } from '../system/waiting.ts';
import { ControlChannel } from '../wire/control-channel.ts';
import { CURRENT_CALL_BYTES, readCurrentCall, type CurrentCall } from '../wire/current-call-page.ts';
import { CONTROL_FD, LOG_FD, type FromPool, type ToPool } from '../wire/pool-control.ts';
import type { PoolExit, PoolHandle, PoolLaunch, WorkerEnvironment } from './environment.ts';
import { exitCause, oomKills } from './exit-cause.ts';
import { poolEnvironment, poolFlags } from './pool-plan.ts';
import { startReaper } from './reaper.ts';

/** How long a dead pool's pipes are still read. A child of the pool can hold them open for ever. */
const LAST_OUTPUT_MS = 500;
const HEAP_FULL = /^FATAL ERROR: .*out of memory|^# Fatal JavaScript (OOM|out of memory)/m;

/** A file with no name, whose bytes are written so that mapping it can never fault. */
function createCurrentCallPage(): number {
  for (const folder of [SHARED_MEMORY, tmpdir()]) {
    const fd = createNameless(folder);
    if (fd === undefined) continue;
    try {
      writeSync(fd, new Uint8Array(CURRENT_CALL_BYTES));
      return fd;
    } catch {
      closeSync(fd);
    }
  }
  throw new ActorError(
    'UNAVAILABLE',
    `A pool needs a small file in ${SHARED_MEMORY} or ${tmpdir()}, and neither takes one.`,
  );
}

/** The pool leads a process group, so that whatever it has started can be killed with it. */
function spawnProgram({ spec, heapBytes }: PoolLaunch, currentCallFd: number): ChildProcess {
  const program = createRequire(import.meta.url).resolve('#dist/pool.js');
  const flags = poolFlags(process.execArgv);
  if (heapBytes !== undefined) flags.push(`--max-old-space-size=${Math.max(32, Math.floor(heapBytes / 2 ** 20))}`);
  const grouped = process.platform !== 'win32';
  const child = spawn(process.execPath, [...flags, program], {
    env: poolEnvironment(process.env, spec),
    detached: grouped,
    // After the standard three: CONTROL_FD, CURRENT_CALL_FD and LOG_FD.
    stdio: ['ignore', 'pipe', 'pipe', 'pipe', currentCallFd, 'pipe'],
  });
  const { pid } = child;
  if (!grouped || pid === undefined) return child;
  const stopReaper = startReaper(pid);
  return child.once('exit', () => {
    try {
      process.kill(-pid, 'SIGKILL');
    } catch {
      // The pool has left no children.
    }
    stopReaper();
  });
}

class SpawnedPool implements PoolHandle {
  readonly exited: Promise<PoolExit>;
  readonly #child: ChildProcess;
  readonly #channel: ControlChannel<ToPool, FromPool> | undefined;
  readonly #oomKillsBefore = oomKills();
  #currentCallFd: number | undefined;
  #heapFull = false;

  constructor(launch: PoolLaunch, onMessage: (message: FromPool) => void) {
    const fd = (this.#currentCallFd = createCurrentCallPage());
    try {
      this.#child = spawnProgram(launch, fd);
    } catch (error) {
      closeSync(fd);
      throw error;
    }
    // A process that could not be started for lack of descriptors has no pipes.
    const pipes = (this.#child.stdio ?? []) as unknown as (Duplex | null | undefined)[];
    const { 1: stdout, 2: stderr, [CONTROL_FD]: control, [LOG_FD]: records } = pipes;
    if (control) this.#channel = new ControlChannel(control, onMessage);
    if (records) relayRecords(records, launch.id);
    if (stdout) relayOutput(stdout, 'stdout', launch.id);
    if (stderr) relayOutput(stderr, 'stderr', launch.id);
    stderr?.on('data', (text: string) => (this.#heapFull ||= HEAP_FULL.test(text)));
    this.exited = this.#awaitExit(pipes.filter((pipe) => !!pipe)).finally(() => {
      this.#currentCallFd = undefined;
      closeSync(fd);
    });
  }

  get pid(): number {
    return this.#child.pid ?? 0;
  }

  send(message: ToPool): void {
    this.#channel?.send(message);
  }

  kill(): void {
    this.#child.kill('SIGKILL');
  }

  currentCall(): CurrentCall | undefined {
    return this.#currentCallFd === undefined ? undefined : readCurrentCall(this.#currentCallFd);
  }

  async #awaitExit(pipes: Duplex[]): Promise<PoolExit> {
    const child = this.#child;
    const closed = Promise.all(pipes.map((pipe) => new Promise((resolve) => pipe.once('close', resolve))));
    const end = await new Promise<{ code: number | null; signal: NodeJS.Signals | null } | Error>((resolve) => {
      child.once('exit', (code, signal) => resolve({ code, signal }));
      child.on('error', (error) => child.pid === undefined && resolve(error));
    });
    // If this process was itself held up, the timer can fire before it has read the pipes, so they get one more turn.
    if (!(await within(systemEnvironment, LAST_OUTPUT_MS, closed)))
      await new Promise<void>((resolve) => systemEnvironment.nextTurn(resolve));
    for (const pipe of pipes) pipe.destroy();
    if (end instanceof Error) return { cause: `it could not be started: ${end.message}` };
    return {
      cause: exitCause({ ...end, heapFull: this.#heapFull, oomKilled: oomKills() > this.#oomKillsBefore }),
      currentCall: this.currentCall(),
      interrupted: end.signal !== null && STOP_SIGNALS.includes(end.signal),
    };
  }
}

/** The real machine, for a worker's agent. */
export const systemWorkerEnvironment: WorkerEnvironment = {
  ...systemEnvironment,
  platform: thisPlatform(),
  memoryBytes: Math.min(process.constrainedMemory() || Infinity, totalmem()),
  startPool: (launch, onMessage) => new SpawnedPool(launch, onMessage),
};
