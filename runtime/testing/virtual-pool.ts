// The real `PoolProgram` in a virtual process, and its agent's hold on it.
import type { PoolPlatform } from '../pool/process/platform.ts';
import { PoolProgram } from '../pool/process/pool-program.ts';
import type { FromPool } from '../wire/pool-control.ts';
import type { PoolHandle } from '../worker/environment.ts';
import type { VirtualProcess } from './virtual-process.ts';

/** Stands for the bundle of a module that is loaded already. Without a bundle, a pool would not ask for its module. */
export const LOADED_MODULE = Promise.resolve(new Uint8Array(1));

export interface VirtualPoolParts extends Pick<PoolPlatform, 'setUp' | 'connect'> {
  process: VirtualProcess;
  agent: VirtualProcess;
  /** The exports of the actors module. */
  actors: object;
  onMessage: (message: FromPool) => void;
}

export interface VirtualPool extends PoolHandle {
  readonly program: PoolProgram;
}

export function startVirtualPool({ process, agent, actors, onMessage, ...platform }: VirtualPoolParts): VirtualPool {
  let cause = 'it was killed by SIGKILL.';
  const program = new PoolProgram({
    ...platform,
    env: process.env,
    send: (message) => void (process.state !== 'ended' && agent.post(() => onMessage(message))),
    exit(code) {
      cause = `it exited with code ${code}.`;
      process.exit();
    },
    loadModule: () => Promise.resolve({ ...actors }),
  });
  agent.onEnd((silently) => process.crash(silently));
  return {
    program,
    pid: process.pid,
    exited: new Promise((resolve) => process.onEnd(() => agent.post(() => resolve({ cause })))),
    send: (message) => process.post(() => program.receive(message)),
    kill: () => process.crash(),
    // Between two steps no call's code is executing.
    currentCall: () => undefined,
  };
}
