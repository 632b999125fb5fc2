// One real process of the command line, with its output captured.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const CLI = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));

export interface LaunchOptions {
  /** Variables over this process's own, from which those of actorcluster are removed. */
  env?: Record<string, string | undefined>;
  cwd?: string;
  /** The command line of another build. Default: this checkout's. */
  cli?: string;
}

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
}

export interface CliProcess {
  pid: number;
  /** Settles once the process has ended. */
  exited: Promise<Exit>;
  running(): boolean;
  stdout(): string;
  stderr(): string;
  /** Sends a signal to this process alone. */
  signal(name: NodeJS.Signals): void;
  /** Sends a signal to it and the rest of its process group, as a terminal does. */
  signalGroup(name: NodeJS.Signals): void;
  /** SIGTERM, then waits for its end. */
  terminate(): Promise<Exit>;
  /** SIGKILL, then waits for its end. */
  kill(): Promise<Exit>;
}

/** Waits until `check` gives something truthy. While it throws, the wait goes on. */
export async function until<T>(what: string, check: () => T | Promise<T>, timeoutMs = 45_000) {
  const deadline = Date.now() + timeoutMs;
  for (let cause: unknown; ; await sleep(25)) {
    try {
      const value = await check();
      if (value) return value;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`Waited ${timeoutMs} ms in vain until ${what}.`, { cause });
  }
}

export function launch(args: string[], { env, cwd, cli = CLI }: LaunchOptions = {}): CliProcess {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('ACTORCLUSTER_'));
  const child = spawn(process.execPath, [cli, ...args], {
    env: { ...Object.fromEntries(inherited), ...env },
    cwd,
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
  });
  const pid = child.pid!;
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  }
  // The pipe closes however this process ends, so not even a killed test run leaves a worker behind.
  const reaper = spawn('sh', ['-c', `read _ || kill -9 ${pid}`], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  const closed = new Promise((resolve) => child.once('close', resolve));
  const exited = once(child, 'exit').then(async ([code, signal]) => {
    reaper.kill('SIGKILL');
    // The last output may still be on its way, but a pool that outlives its worker must not hold up the test.
    await Promise.race([closed, sleep(1000, undefined, { ref: false })]);
    return { code, signal };
  });
  const running = () => child.exitCode === null && child.signalCode === null;
  return {
    pid,
    exited,
    running,
    stdout: () => output.stdout,
    stderr: () => output.stderr,
    signal: (name) => void child.kill(name),
    signalGroup: (name) => void (running() && process.kill(-pid, name)),
    terminate: () => (child.kill('SIGTERM'), exited),
    kill: () => (child.kill('SIGKILL'), exited),
  };
}

/** Runs a command to its end. */
export async function runCli(args: string[], options?: LaunchOptions) {
  const command = launch(args, options);
  const { code } = await command.exited;
  return { code, stdout: command.stdout(), stderr: command.stderr() };
}
