import type { ClusterConnection } from '../../client/cluster-connection.ts';
import type { ReadBlob } from '../../code/format.ts';
import type { Log } from '../../observe/logs/log.ts';
import type { MetricsSnapshot, ProcessGauges } from '../../observe/metrics/snapshot.ts';
import type { Environment } from '../../system/environment.ts';
import type { FromPool, PoolConfig } from '../../wire/pool-control.ts';

/** How a pool reaches its cluster. */
export interface PoolConnection extends ClusterConnection {
  /** Whether the pool cannot reach the leader just now. Never rejects. Default: whether `findLeader` finds none. */
  isCutOff?(): Promise<boolean>;
}

/** All that a pool takes from outside. A real process provides it, or a simulation that runs many pools in one. */
export interface PoolPlatform {
  readonly env: Environment;
  /** Sends to the agent, in order. */
  send(message: FromPool): void;
  /** Ends the process, once the agent has been sent all its messages. */
  exit(code: number): void;
  /** Loads what any pool needs, in a process that is not one yet. */
  warmUp?(remote: boolean): Promise<void>;
  /** Prepares the process for this pool, and gives its log. It is called once, before the rest. */
  setUp(config: PoolConfig): Log;
  /** Runs a bundle, and gives the exports of its actors module. */
  loadModule(bundle: Uint8Array, config: PoolConfig, readBlob?: ReadBlob): Promise<Record<string, unknown>>;
  /** Waits for as long as the cluster is away. `onFault` is for the endpoint: it ends the pool. */
  connect(config: PoolConfig, log: Log, onFault: (error: unknown) => void): Promise<PoolConnection>;
  /** The process's metrics. Without it, the pool reports none. */
  snapshot?(gauges: Pick<ProcessGauges, 'actors' | 'mailboxDepth' | 'traffic'>): MetricsSnapshot;
  /** Called about once a second, to return unused memory. `released`: actors or code have gone since the last call. */
  reclaimMemory?(released: boolean): void;
  /** The share of the heap's limit that is in use. Keyed actors sleep early when it is high. */
  readonly heapShare?: () => number;
}
