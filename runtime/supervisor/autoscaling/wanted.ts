// How many workers a group should have. Nothing here looks at the cluster or at a clock.
import { MovingAverage } from '../membership/busy-average.ts';
import type { Needs, Place } from '../placement/placement.ts';
import type { GroupPolicy } from './group-policy.ts';

/** The group is sized so that its pools are busy for this share of their time. */
const TARGET_BUSY = 0.7;
/** It is also sized to work off its callers' backlog within this time. */
const BACKLOG_MS = 30_000;
const AVERAGE_MS = 15_000;
/** A pool in which one actor does this share of the work gains nothing from more workers. */
const DOMINANT = 0.8;
/** However short the cooldown, a count lasts until those who wait for a worker have asked again. */
const LEAST_HOLD_MS = 10_000;

export interface PoolSample {
  label: string;
  busy: number;
  /** The busy share of its busiest actor, unless more workers would bring more of that actor, as replicas. */
  single: number;
  /** The work that waits at the callers of its replicas, if any does. */
  backlogMs: number | undefined;
}

export interface GroupSample {
  /** The workers that are ready, and their pools. */
  workers: number;
  pools: PoolSample[];
  /** Whether any call or start is under way. */
  active: boolean;
  /** The workers that have an actor which might not fit on another. */
  held: number;
}

/** How many pools' worth of work there is. A replica that keeps its callers waiting is busy, if only with a GPU. */
function demandOf({ busy, single, backlogMs }: PoolSample): number {
  if (backlogMs !== undefined) return 1 + backlogMs / BACKLOG_MS;
  return single >= DOMINANT * busy ? Math.min(busy, TARGET_BUSY) : busy;
}

/** The workers that the busiest label needs, as a fraction. */
function workersNeeded({ workers, pools }: GroupSample): number {
  const labels = new Map<string, { demand: number; pools: number }>();
  for (const pool of pools) {
    const sum = labels.get(pool.label) ?? { demand: 0, pools: 0 };
    labels.set(pool.label, { demand: sum.demand + demandOf(pool), pools: sum.pools + 1 });
  }
  return Math.max(0, ...[...labels.values()].map((sum) => (sum.demand / sum.pools / TARGET_BUSY) * workers));
}

/** What a new worker would have to offer. With no label, any pool of the group will do. */
export type Demand = Pick<Needs, 'group' | 'booking'> & { label: string | undefined };

interface ReadyWorker {
  bookings: { capacityBytes: number };
  pools: ReadonlyMap<string, Pick<Place, 'process' | 'residents'>>;
}

/** How many workers the group needs for an actor that has no pool. Undefined if no count of them would help. */
export function countFor(
  { group, label, booking }: Demand,
  policy: GroupPolicy,
  workers: ReadyWorker[],
): number | undefined {
  if ((group ?? policy.group) !== policy.group || (label !== undefined && !policy.labels.includes(label)))
    return undefined;
  if (workers.some(({ bookings }) => bookings.capacityBytes < (booking?.memoryBytes ?? 0))) return undefined;
  const empty = workers
    .map(({ pools }) => [...pools.values()])
    .filter((pools) => pools.every(({ residents }) => residents.size === 0));
  // An empty worker that is still starting its pools is the answer. If it has them and does not fit, neither would the next.
  if (empty.length > 0) return empty.flat().some(({ process }) => !process) ? workers.length : undefined;
  return workers.length < policy.max ? workers.length + 1 : undefined;
}

/** The wanted count of one group, over time. */
export class WantedCount {
  readonly #needed = new MovingAverage(AVERAGE_MS);
  /** Each count that may yet be the peak, highest and oldest first. */
  #peaks: { count: number; at: number }[] = [];
  #sampledAt: number;

  /** A new leader does not know the last peak, so it takes the `workers` that there are for that. */
  constructor(
    readonly policy: GroupPolicy,
    workers: number,
    now: number,
  ) {
    this.#sampledAt = now;
    this.#needed.add(0, AVERAGE_MS);
    this.raise(workers, now);
  }

  get value(): number {
    const { min, max } = this.policy;
    return Math.min(max, Math.max(min, this.#peaks[0]?.count ?? 0));
  }

  /** It follows from the ready workers alone, so it stands still while further ones are starting. */
  sample(group: GroupSample, now: number): void {
    // Capped, so that the average forgets a huge backlog as fast as any other load.
    const most = Math.max(1, 2 * group.workers);
    this.#needed.add(Math.min(2 * most, workersNeeded(group)), now - this.#sampledAt);
    this.#sampledAt = now;
    const needed = Math.max(1, group.held, Math.ceil(this.#needed.value - 0.02));
    this.raise(group.active ? Math.min(most, needed) : 0, now);
  }

  /** The group needs at least this many workers now. */
  raise(count: number, now: number): void {
    const since = now - Math.max(LEAST_HOLD_MS, 1000 * this.policy.cooldownSeconds);
    this.#peaks = [...this.#peaks.filter((peak) => peak.at > since && peak.count > count), { count, at: now }];
  }
}
