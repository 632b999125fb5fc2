// The supervisor's picture of the workers and their pools.
import type { PoolInfo } from '../../actor/info.ts';
import type { Environment } from '../../system/environment.ts';
import { Condition, Deadline } from '../../system/waiting.ts';
import type { Address } from '../../transport/link.ts';
import type { Peer } from '../../transport/network.ts';
import type { Epoch } from '../../wire/messages.ts';
import type { ProcessVersion } from '../../wire/protocol.ts';
import type { ActorRecord } from '../../wire/records.ts';
import {
  usualStepMs,
  type ExitStatus,
  type PoolReport,
  type StopOutcome,
  type WorkerReport,
} from '../../wire/requests.ts';
import { type Bookings, WHOLE_GPU } from '../placement/bookings.ts';
import { BusyAverage } from './busy-average.ts';

export interface Worker extends Pick<
  WorkerReport,
  'name' | 'group' | 'platform' | 'revision' | 'startedAt' | 'codeUpload' | 'drainMs' | 'status'
> {
  peer: Peer;
  version: ProcessVersion;
  /** Time without a heartbeat, counted only while the supervisor was connected. */
  silentMs: number;
  /** Whether its group has workers of a newer revision. */
  readonly outdated: boolean;
  /** Whether any of its pools has a GPU. */
  hasGpus: boolean;
  bookings: Bookings;
  pools: Map<string, Pool>;
}

/** How long activations may take to end: their running calls, then each later step. */
export interface ShutdownDeadlines {
  calls: Deadline;
  stepMs: number;
}

/** The emptying of a pool. */
export interface Evacuation extends ShutdownDeadlines {
  /** Set for `removePool`, which is called off if an actor would lose its state. A worker's drain cannot be. */
  revocable?: true;
  calledOff?: StopOutcome['calledOff'];
}

/** Where a pool has set no deadline of its own. */
export function usualDeadlines(env: Environment, { drainMs }: Worker): ShutdownDeadlines {
  return { calls: new Deadline(env, drainMs), stepMs: usualStepMs(drainMs) };
}

/** A pool, through all the processes that it has. `Membership` keeps its fields in step with the heartbeats. */
export class Pool {
  readonly id: string;
  readonly index: number;
  readonly label: string;
  readonly gpu: string | undefined;
  /** The id of the one actor that it was started for. Placement gives such a pool to no other. */
  readonly dedicatedTo: string | undefined;
  /** The ids of the actors that live here, or will once the pool has a process. */
  readonly residents = new Set<string>();
  /** Their `exclusive` marks. */
  readonly marks = new Set<string>();
  /** Those of them that have a mark, a booking or a process of their own, and so may not fit elsewhere. */
  readonly heavy = new Set<string>();
  /** Its work as last reported, and over time. */
  work: PoolReport['work'];
  readonly busy = new BusyAverage();
  process: Process | undefined;
  /** Set while the pool is being emptied. */
  leaving: Evacuation | undefined;
  /** `failing`: its process keeps dying before it is ready. */
  state: 'up' | 'failing' | 'gone' = 'up';
  /** Whether its event loop is blocked, which a worker of release 0.1 does not say; and by which activation. */
  blocked: boolean | undefined;
  blockedBy: Epoch | undefined;

  /** `order` counts the pools as they appear. */
  constructor(
    readonly worker: Worker,
    report: PoolReport,
    readonly order: number,
    private readonly loadChanged: (pool: Pool) => void,
  ) {
    ({ id: this.id, index: this.index, label: this.label, gpu: this.gpu, dedicatedTo: this.dedicatedTo } = report);
  }

  /** Whether an actor may be started here. */
  get open(): boolean {
    return this.state === 'up' && !this.leaving;
  }

  /** Whether its agent ends it, whatever becomes of its actors. */
  get ending(): boolean {
    return this.leaving !== undefined && !this.leaving.revocable;
  }

  get info(): PoolInfo {
    const { id, worker, index, label, gpu, dedicatedTo, residents } = this;
    const bookedGpu = worker.bookings.bookedOf(gpu) / WHOLE_GPU;
    const bookedMemory = worker.bookings.heldBy(residents);
    return {
      ...{ id, worker: worker.name, group: worker.group, index, label },
      ...(gpu !== undefined && { gpu }),
      ...{ pid: this.process?.pid ?? 0, actors: residents.size },
      ...(bookedGpu > 0 && dedicatedTo === undefined && { bookedGpu }),
      ...(bookedMemory > 0 && { bookedMemory }),
      ...(dedicatedTo !== undefined && { dedicatedTo }),
    };
  }

  /** Its actors, and those in dedicated pools that share its device or, with no GPU, its worker. */
  get sharers(): number {
    const beside = [...this.worker.pools.values()].filter(({ dedicatedTo, gpu }) => dedicatedTo && gpu === this.gpu);
    return beside.reduce((sum, { residents }) => sum + residents.size, this.residents.size);
  }

  addResident({ id, exclusive, booking, dedicated }: ActorRecord): void {
    this.residents.add(id);
    if (exclusive !== undefined) this.marks.add(exclusive);
    if (booking) this.worker.bookings.add(id, booking, this.gpu);
    if ((exclusive ?? booking ?? dedicated) !== undefined) this.heavy.add(id);
    this.loadChanged(this);
  }

  removeResident({ id, exclusive }: ActorRecord): void {
    this.residents.delete(id);
    if (exclusive !== undefined) this.marks.delete(exclusive);
    if (this.heavy.delete(id)) this.worker.bookings.delete(id);
    this.loadChanged(this);
  }
}

/** One process of a pool. */
export class Process {
  readonly changes: Condition;
  /** The link that requests to it last took. */
  peer: Peer | undefined;
  /** Set once it has ended. */
  exit: ExitStatus | undefined;

  constructor(
    env: Environment,
    readonly pool: Pool,
    readonly address: Address,
    readonly pid: number,
  ) {
    this.changes = new Condition(env);
  }
}
