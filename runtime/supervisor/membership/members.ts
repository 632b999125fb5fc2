// The supervisor's picture of the workers and their pools.
import type { PoolInfo } from '../../actor/info.ts';
import type { Environment } from '../../system/environment.ts';
import { Condition, Deadline } from '../../system/waiting.ts';
import type { Address } from '../../transport/link.ts';
import type { Peer } from '../../transport/network.ts';
import type { Epoch } from '../../wire/messages.ts';
import type { ProcessVersion } from '../../wire/protocol.ts';
import { usualStepMs, type ExitStatus, type PoolReport, type WorkerReport } from '../../wire/requests.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';

export interface Worker extends Pick<
  WorkerReport,
  'name' | 'group' | 'revision' | 'startedAt' | 'codeUpload' | 'drainMs' | 'status'
> {
  peer: Peer;
  version: ProcessVersion;
  /** Time without a heartbeat, counted only while the supervisor was connected. */
  silentMs: number;
  /** Whether its group has workers of a newer revision. */
  outdated: boolean;
  pools: Map<string, Pool>;
}

/** How long instances may take to end: their running calls, then each later step. */
export interface ShutdownDeadlines {
  calls: Deadline;
  stepMs: number;
}

/** Where a pool has set no deadline of its own. */
export function usualDeadlines(env: Environment, { drainMs }: Worker): ShutdownDeadlines {
  return { calls: new Deadline(env, drainMs), stepMs: usualStepMs(drainMs) };
}

/** A pool, through all the processes that it has. */
export class Pool {
  readonly id: string;
  readonly index: number;
  readonly label: string;
  readonly gpu: string | undefined;
  /** The actors that live here, or will once the pool has a process. */
  readonly residents = new Set<DirectoryEntry>();
  /** Their `exclusive` marks. */
  readonly marks = new Set<string>();
  process: Process | undefined;
  /** Set once the pool is to be emptied. */
  leaving: ShutdownDeadlines | undefined;
  /** `failing`: its process keeps dying before it is ready. */
  state: 'up' | 'failing' | 'gone' = 'up';
  blockedBy: Epoch | undefined;

  constructor(
    readonly worker: Worker,
    report: PoolReport,
  ) {
    ({ id: this.id, index: this.index, label: this.label, gpu: this.gpu } = report);
  }

  /** Whether an actor may be started here. */
  get open(): boolean {
    return this.state === 'up' && !this.leaving;
  }

  get info(): PoolInfo {
    const { id, worker, index, label, gpu } = this;
    const device = gpu === undefined ? {} : { gpu };
    const pid = this.process?.pid ?? 0;
    return { id, worker: worker.name, group: worker.group, index, label, ...device, pid, actors: this.residents.size };
  }
}

/** One process of a pool. */
export class Process {
  readonly changes: Condition;
  /** The callers that were given its address, to be told of its end. */
  readonly watchers = new Set<Peer>();
  /** The link that requests to it last took. */
  peer: Peer | undefined;
  fate: ExitStatus | undefined;

  constructor(
    env: Environment,
    readonly pool: Pool,
    readonly address: Address,
    readonly pid: number,
  ) {
    this.changes = new Condition(env);
  }

  /** A caller may have gone while its request waited, and nothing would take it off the list then. */
  addWatcher(caller: Peer): void {
    if (caller.open) this.watchers.add(caller);
  }
}
