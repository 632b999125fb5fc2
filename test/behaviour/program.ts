import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export interface ProgramOptions {
  /** Variables over this process's own, from which those of actorcluster and npm are removed. */
  env?: Record<string, string | undefined>;
  cwd?: string;
  /** Default: the Node that runs the test. */
  command?: string;
}

export const pathOf = (relative: string, base: string) => fileURLToPath(new URL(relative, base));

/** The environment of a user's shell: nothing is inherited from the test runner or from npm. */
export function userEnvironment(): NodeJS.ProcessEnv {
  const inherited = /^(ACTORCLUSTER_|VITEST|INIT_CWD$|NODE_ENV$|NODE_PATH$|npm_(?!config_(registry|cache|userconfig)))/;
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !inherited.test(name)));
}

/** Starts a program, which is killed if it outlives the test. `ended` gives its exit and its output. */
export function startProgram(args: string[], { env, cwd, command = process.execPath }: ProgramOptions = {}) {
  const child = spawn(command, args, { cwd, env: { ...userEnvironment(), ...env }, detached: true });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  }
  onTestFinished(() => void child.kill('SIGKILL'));
  const ended = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));

  /** Waits for the pattern on standard output, and gives its first group. */
  const printed = (pattern: RegExp) =>
    new Promise<string>((resolve, reject) => {
      const look = () => pattern.test(output.stdout) && resolve(pattern.exec(output.stdout)![1]!);
      look();
      child.stdout.on('data', look);
      void ended.then(({ stderr }) => reject(new Error(`The program ended before it printed ${pattern}:\n${stderr}`)));
    });

  return { child, ended, printed };
}

export const runProgram = (args: string[], options?: ProgramOptions) => startProgram(args, options).ended;
