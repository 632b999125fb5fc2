// What a worker's agent reports and answers.
import type { AddPoolOptions } from '../../actor/cluster.ts';
import type { PoolInfo } from '../../actor/info.ts';
import type { Platform } from '../../system/platform.ts';
import type { Epoch } from '../messages.ts';
import type { ProcessVersion } from '../protocol.ts';
import type { ExitStatus } from '../records.ts';
import type { PoolWork, ShutdownBudget } from './pool.ts';

export interface PoolReport extends Pick<PoolInfo, 'id' | 'index' | 'label' | 'gpu' | 'dedicatedTo'> {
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
  /** Its work in the last second or so. Absent where that is not known. */
  work?: PoolWork | undefined;
}

/** A heartbeat: all that the supervisor needs to know of a worker, so that a new leader learns it from any one. */
export interface WorkerReport {
  name: string;
  group: string;
  revision: string;
  version?: ProcessVersion;
  /** What shipped native addons must fit. Release 0.1 does not say. */
  platform?: Platform | undefined;
  startedAt: number;
  codeUpload: boolean;
  drainMs: number;
  /** The memory that actors may book. Release 0.1 does not say. */
  memoryBytes?: number | undefined;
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

/** Asks for a pool that only this actor uses, with the label, GPU and variables of the pool `like`. Protocol 2. */
export interface Dedication {
  actorId: string;
  like: string;
}

export interface AgentRequests {
  startPool(request: Omit<AddPoolOptions, 'worker'> & { key: string; dedicated?: Dedication }): { id: string };
  endPool(request: { id: string }): void;
  killPool(request: { address: string; cause: string }): void;
}
