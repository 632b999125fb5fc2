// What an agent and its pools say to each other, over their control channel. Both are one release.
import type { StopReason } from '../actor/actor.ts';
import type { DebugSettings } from '../actor/debug-options.ts';
import type { ActorErrorCode } from '../actor/errors.ts';
import type { PoolInfo } from '../actor/info.ts';
import type { ShutdownBudget } from './requests.ts';

/** A pool's descriptor for its control channel. */
export const CONTROL_FD = 3;
/** A pool's descriptor for its current-call page. */
export const CURRENT_CALL_FD = 4;
/** A pool's descriptor for log records. They have a pipe of their own, so that no printed text can pass for one. */
export const LOG_FD = 5;

/** What all the pools of a worker have in common. */
export interface PoolSettings {
  /** The store and the supervisor: in the agent's own process, or behind NATS with these options. */
  reach: { embedded: string } | { broker: unknown };
  /** Lets the processes of the worker, and no others, open rings to each other. */
  secret: string;
  cache: { host: string; cacheBytes: number; spillPaths: string[]; processes: number };
  debug: DebugSettings;
  logLevel: string;
  drainMs: number;
  callTimeoutMs: number | undefined;
  unavailableTimeoutMs: number;
  codeUpload: boolean;
  /** Where the packages that shipped code leaves out are looked for. */
  resolveFrom: string[];
}

export interface PoolConfig extends PoolSettings {
  address: string;
  pool: Omit<PoolInfo, 'pid' | 'actors'>;
  core: number | undefined;
  /** The worker's own actors module, bundled. */
  module: Uint8Array | undefined;
}

export type ToPool =
  | { type: 'configure'; config: PoolConfig }
  | { type: 'ping' }
  /** Lets every actor's running calls end. */
  | { type: 'quiesce'; callsMs: number }
  /** Ends every actor, then the process. */
  | ({ type: 'stop'; reason: StopReason } & ShutdownBudget);

export type FromPool =
  /** The actors module has loaded; what remains is to reach NATS. */
  | { type: 'loaded' }
  | { type: 'ready' }
  | { type: 'broken'; code: ActorErrorCode; message: string }
  /** The runtime itself has thrown, and the process is about to exit. */
  | { type: 'fault'; message: string }
  | { type: 'pong' }
  | { type: 'observed'; snapshot: unknown }
  | { type: 'event'; event: unknown }
  | { type: 'quiet' }
  | { type: 'retired'; unheard: string[] };
