import type { Environment } from '../system/environment.ts';
import type { Platform } from '../system/platform.ts';
import type { CurrentCall } from '../wire/current-call-page.ts';
import type { FromPool, ToPool } from '../wire/pool-control.ts';
import type { PoolSpec } from './pool-plan.ts';

/** What is needed to start one process of a pool. */
export interface PoolLaunch {
  /** The pool's id, which marks its output. */
  id: string;
  spec: PoolSpec;
  /** The limit of its JavaScript heap. Without one, Node chooses. */
  heapBytes: number | undefined;
}

/** How a pool's process ended, as far as can be seen from outside. */
export interface PoolExit {
  /** Ends the sentence "The process ended: …". */
  cause: string;
  /** The call whose code it was executing. */
  currentCall?: CurrentCall | undefined;
  /** Whether a stop signal, meant for the worker, ended it before it had begun to ignore those. */
  interrupted?: boolean;
}

/** An agent's hold on one process of a pool. */
export interface PoolHandle {
  readonly pid: number;
  /** Resolves once the process is dead and its last message has been delivered. Never rejects. */
  readonly exited: Promise<PoolExit>;
  /** Messages arrive in order. One to a dead process is dropped. */
  send(message: ToPool): void;
  /** Ends the process at once, even if it is blocked. */
  kill(): void;
  /** The call whose code the process is executing. This needs no answer from the process. */
  currentCall(): CurrentCall | undefined;
}

export interface SpareLaunch extends Pick<PoolLaunch, 'heapBytes'> {
  /** Whether its pool will use NATS. */
  remote: boolean;
}

/** A process that has loaded the runtime, and is no pool yet. */
export interface SpareProcess extends Pick<PoolHandle, 'exited' | 'kill'> {
  /** As `startPool`. Undefined if the pool needs other variables or options than the process has. */
  adopt(launch: PoolLaunch, onMessage: (message: FromPool) => void): PoolHandle | undefined;
}

/** The environment of a worker's agent, which can also start pools. */
export interface WorkerEnvironment extends Environment {
  /** The memory of the container, or else of the machine. Without it, no actor can book any. */
  readonly memoryBytes?: number | undefined;
  readonly platform?: Platform | undefined;
  /** `onMessage` is never called before this has returned. A pool ends when its agent does. */
  startPool(launch: PoolLaunch, onMessage: (message: FromPool) => void): PoolHandle;
  /** Undefined if the machine cannot afford one. Never throws. */
  startSpare?(launch: SpareLaunch): SpareProcess | undefined;
}
