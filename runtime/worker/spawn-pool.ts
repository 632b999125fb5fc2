// The real way to start a pool: as a child process.
import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir, totalmem } from 'node:os';
import type { Duplex } from 'node:stream';
import { isDeepStrictEqual } from 'node:util';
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
import type { PoolExit, PoolHandle, PoolLaunch, SpareLaunch, SpareProcess, WorkerEnvironment } from './environment.ts';
import { exitCause, oomKills } from './exit-cause.ts';
import { poolEnvironment, poolFlags } from './pool-plan.ts';
import { startReaper } from './reaper.ts';

/** How long a dead pool's pipes are still read. A child of the pool can hold them open for ever. */
const LAST_OUTPUT_MS = 500;
const SPARE_NEEDS = { heapBytes: 256 * 2 ** 20, freeBytes: 256 * 2 ** 20 };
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

/** All that is fixed once a process has started. */
interface Command {
  flags: string[];
  env: NodeJS.ProcessEnv;
  cwd: string | undefined;
}

function currentFolder(): string | undefined {
  try {
    return process.cwd();
  } catch {
    return undefined;
  }
}

function commandFor({ spec, heapBytes }: Omit<PoolLaunch, 'id'>): Command {
  const flags = poolFlags(process.execArgv);
  if (heapBytes !== undefined) flags.push(`--max-old-space-size=${Math.max(32, Math.floor(heapBytes / 2 ** 20))}`);
  return { flags, env: poolEnvironment(process.env, spec), cwd: currentFolder() };
}

/** The pool leads a process group, so that whatever it has started can be killed with it. */
function spawnProgram({ flags, env }: Command, currentCallFd: number): ChildProcess {
  const program = createRequire(import.meta.url).resolve('#dist/pool.js');
  const grouped = process.platform !== 'win32';
  const child = spawn(process.execPath, [...flags, program], {
    env,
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
  readonly #pipes: (Duplex | null | undefined)[];
  #onMessage: ((message: FromPool) => void) | undefined;
  #oomKillsBefore = Infinity;
  #currentCallFd: number | undefined;
  #heapFull = false;

  constructor(command: Command) {
    const fd = (this.#currentCallFd = createCurrentCallPage());
    try {
      this.#child = spawnProgram(command, fd);
    } catch (error) {
      closeSync(fd);
      throw error;
    }
    // A process that could not be started for lack of descriptors has no pipes.
    const pipes = (this.#pipes = (this.#child.stdio ?? []) as unknown as (Duplex | null | undefined)[]);
    const control = pipes[CONTROL_FD];
    if (control) this.#channel = new ControlChannel(control, (message) => this.#onMessage?.(message));
    this.exited = this.#awaitExit(pipes.filter((pipe) => !!pipe)).finally(() => {
      this.#currentCallFd = undefined;
      closeSync(fd);
    });
  }

  get alive(): boolean {
    return this.#child.pid !== undefined && this.#child.exitCode === null && this.#child.signalCode === null;
  }

  /** Makes it the process of a pool. What it has printed so far has waited in its pipes. */
  assign(id: string, onMessage: (message: FromPool) => void): this {
    this.#onMessage = onMessage;
    this.#oomKillsBefore = oomKills();
    const { 1: stdout, 2: stderr, [LOG_FD]: records } = this.#pipes;
    if (records) relayRecords(records, id);
    if (stdout) relayOutput(stdout, 'stdout', id);
    if (stderr) relayOutput(stderr, 'stderr', id);
    stderr?.on('data', (text: string) => (this.#heapFull ||= HEAP_FULL.test(text)));
    return this;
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

/** In a container, the pools' heaps may have been given all the memory. A spare takes about 40 MiB of it. */
function affordsSpare(heapBytes: number | undefined): boolean {
  const limited = (process.constrainedMemory() || Infinity) < totalmem();
  if (limited && heapBytes !== undefined && heapBytes < SPARE_NEEDS.heapBytes) return false;
  return process.availableMemory() >= SPARE_NEEDS.freeBytes;
}

function startSpare({ heapBytes, remote }: SpareLaunch): SpareProcess | undefined {
  if (!affordsSpare(heapBytes)) return undefined;
  const command = commandFor({ spec: { label: 'cpu' }, heapBytes });
  let spare: SpawnedPool;
  try {
    spare = new SpawnedPool(command);
  } catch {
    return undefined;
  }
  spare.send({ type: 'warm', remote });
  return {
    exited: spare.exited,
    kill: () => spare.kill(),
    adopt: (launch, onMessage) =>
      spare.alive && isDeepStrictEqual(commandFor(launch), command) ? spare.assign(launch.id, onMessage) : undefined,
  };
}

/** The real machine, for a worker's agent. */
export const systemWorkerEnvironment: WorkerEnvironment = {
  ...systemEnvironment,
  platform: thisPlatform(),
  memoryBytes: Math.min(process.constrainedMemory() || Infinity, totalmem()),
  startPool: (launch, onMessage) => new SpawnedPool(commandFor(launch)).assign(launch.id, onMessage),
  startSpare,
};
