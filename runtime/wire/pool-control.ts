// What an agent and its pools say to each other, over their control channel. Both are one release.
import type { StopReason } from '../actor/actor.ts';
import type { DebugSettings } from '../actor/debug-options.ts';
import type { ActorErrorCode } from '../actor/errors.ts';
import type { PoolInfo } from '../actor/info.ts';
import type { Epoch } from './messages.ts';
import type { PoolWork, ShutdownBudget } from './requests/pool.ts';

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
  /** Where large values are kept between the processes: see `CacheOptions`. */
  cache: { host: string; cacheBytes: number; spillPaths: string[]; processes: number };
  debug: DebugSettings;
  logLevel: string;
  /** How long running calls may take to end when their actor moves or ends. */
  drainMs: number;
  /** The time limit of the calls that actors make. Without one, a call may run for any time. */
  callTimeoutMs: number | undefined;
  /** How long a call that an actor makes waits for an unreachable actor, before it fails with `UNAVAILABLE`. */
  unavailableTimeoutMs: number;
  /** Whether a `readOnly` call that changes `state` fails. That costs two encodings a call, so it is for tests. */
  checkReadOnly?: boolean;
  /** Whether code that clients ship is run. */
  codeUpload: boolean;
  /** Where the packages that shipped code leaves out are looked for. */
  resolveFrom: string[];
  /** Bundles that each pool runs before any actors module. */
  preload?: Uint8Array[] | undefined;
  /** Where the agent's process has its inspector, if it is being debugged. Each pool then opens one too. */
  inspector?: { host: string; port: number } | undefined;
}

export interface PoolConfig extends PoolSettings {
  address: string;
  pool: Omit<PoolInfo, 'pid' | 'actors'>;
  /** The core to pin the process to. Without one, it runs on any. */
  core: number | undefined;
  /** The worker's own actors module, bundled. */
  module: Uint8Array | undefined;
}

/** A use of the store, which the agent makes for a pool that is cut off. */
export type StoreOperation = { table: string; key: string } & (
  | { name: 'get' }
  | { name: 'revisionOf' }
  | { name: 'put'; value: Uint8Array; expected: number }
  | { name: 'delete'; expected: number | undefined }
);

export type StoreAnswer = { result: unknown } | { failure: { conflict: boolean; message: string } };

export type ToPool =
  /** Tells a spare process to load what it will need. */
  | { type: 'warm'; remote: boolean }
  | { type: 'configure'; config: PoolConfig }
  | { type: 'ping' }
  /** Asks whether the pool can reach the leader. */
  | { type: 'probe' }
  | { type: 'stored'; id: number; answer: StoreAnswer }
  /** Lets every actor's running calls end. */
  | { type: 'quiesce'; callsMs: number }
  /** Ends every actor, then the process. With `relayStore`, their state is saved through the agent. */
  | ({ type: 'stop'; reason: StopReason; relayStore: boolean } & ShutdownBudget);

export type FromPool =
  /** The actors module has loaded; what remains is to reach NATS. */
  | { type: 'loaded' }
  | { type: 'ready' }
  /** It cannot start, and is about to exit. */
  | { type: 'broken'; code: ActorErrorCode; message: string }
  /** The runtime itself has thrown, and the process is about to exit. */
  | { type: 'fault'; message: string }
  | { type: 'pong' }
  | { type: 'probed'; cutOff: boolean }
  | { type: 'store'; id: number; operation: StoreOperation }
  /** Activations that have begun to hold state that only this process has, with their ids; with none, have ceased to. */
  | { type: 'volatile'; changes: Map<Epoch, string | undefined> }
  | { type: 'worked'; work: PoolWork }
  | { type: 'observed'; snapshot: unknown }
  | { type: 'event'; event: unknown }
  /** The answer to `quiesce`. */
  | { type: 'quiet' }
  /** Every actor has ended. `unheard` are the callers that did not confirm that they have all their replies. */
  | { type: 'retired'; unheard: string[] };
