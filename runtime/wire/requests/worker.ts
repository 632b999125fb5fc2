// What a worker's agent reports and answers.
import type { AddPoolOptions } from '../../actor/cluster.ts';
import type { PoolInfo } from '../../actor/info.ts';
import type { Epoch } from '../messages.ts';
import type { ProcessVersion } from '../protocol.ts';
import type { ExitStatus } from '../records.ts';
import type { ShutdownBudget } from './pool.ts';

export interface PoolReport extends Pick<PoolInfo, 'id' | 'index' | 'label' | 'gpu'> {
  /** Absent while the pool is starting. */
  process: { address: string; pid: number } | undefined;
  /** Set once the pool is to be emptied. */
  leaving: ShutdownBudget | undefined;
  /** Whether its process keeps dying before it is ready, or cannot reach NATS. Actors do not wait for such a pool. */
  failing: boolean;
  /** Whether its event loop is blocked, in a call or not. Release 0.1 does not say. */
  blocked?: boolean;
  /** The activation whose code is blocking its event loop. */
  blockedBy: Epoch | undefined;
}

/** A heartbeat: all that the supervisor needs to know of a worker, so that a new leader learns it from any one. */
export interface WorkerReport {
  name: string;
  group: string;
  revision: string;
  version?: ProcessVersion;
  startedAt: number;
  codeUpload: boolean;
  drainMs: number;
  status: 'ready' | 'leaving' | 'gone';
  /** The term in which it first found its name taken, while it waits for that. */
  refusedIn: number | undefined;
  pools: PoolReport[];
  /** How its processes have ended, since the last report that was accepted. */
  fates: ExitStatus[];
  /** What the observe layer reports; the rest of the runtime only carries it. */
  metrics: unknown;
  events: unknown[];
}

export interface AgentRequests {
  startPool(request: Omit<AddPoolOptions, 'worker'> & { key: string }): { id: string };
  endPool(request: { id: string }): void;
  killPool(request: { address: string; cause: string }): void;
}
