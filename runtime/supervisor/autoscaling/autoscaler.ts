import type { Environment } from '../../system/environment.ts';
import { HEARTBEAT_MS } from '../../system/timing.ts';
import { Deadline, sleep } from '../../system/waiting.ts';
import type { Directory } from '../directory/directory.ts';
import type { ActorReconciler } from '../lifecycle/actor-reconciler.ts';
import type { Pool, Worker } from '../membership/members.ts';
import type { Membership } from '../membership/membership.ts';
import type { ReplicaLoad, ReplicaSets } from '../replicas/replica-sets.ts';
import type { GroupPolicy } from './group-policy.ts';
import { countFor, WantedCount, type Demand, type GroupSample, type PoolSample } from './wanted.ts';

/**
 * A new leader does not see the workers that are starting. Until its averages have caught up, it names a count only to
 * raise it, or that count would cancel those workers.
 */
const HOLD_MS = 45_000;

export interface AutoscalerParts {
  env: Environment;
  directory: Directory;
  membership: Membership;
  reconciler: ActorReconciler;
  sets: ReplicaSets;
  policies: GroupPolicy[];
  /** Whether there was a leader before. */
  succeeds: boolean;
}

/** A group with no policy has a wanted count too, for an autoscaler outside the operator. */
function defaultPolicy(group: string): GroupPolicy {
  return { group, min: 1, max: Infinity, cooldownSeconds: 300, labels: [] };
}

/** Samples the work of each group, and keeps its wanted count. The operator applies that count. */
export class Autoscaler {
  readonly #counts = new Map<string, WantedCount>();
  readonly #hold: Deadline;

  constructor(private readonly parts: AutoscalerParts) {
    this.#hold = new Deadline(parts.env, parts.succeeds ? HOLD_MS : 0);
  }

  /** By group. Empty until the leader has heard every worker. */
  wanted(): Record<string, number> {
    const ready = this.#hold.leftMs > 0 ? this.#readyWorkers() : undefined;
    const counts = Array.from(this.#counts, ([group, { value }]) => [group, value] as const);
    return Object.fromEntries(counts.filter(([group, value]) => !ready || value > (ready.get(group)?.length ?? 0)));
  }

  async run(signal: AbortSignal, heardAll: () => boolean): Promise<void> {
    for (;;) {
      if (heardAll()) this.#sample();
      await sleep(this.parts.env, HEARTBEAT_MS, { ref: false, signal });
    }
  }

  /** Someone waits for a pool that is not there. Asks for one more worker, and says whether one can be expected. */
  wake(demand: Demand): boolean {
    const { policies, env } = this.parts;
    if (policies.length === 0) return false;
    const ready = this.#readyWorkers();
    const able = policies.flatMap((policy) => {
      const count = countFor(demand, policy, ready.get(policy.group) ?? []);
      return count === undefined ? [] : { ...policy, count };
    });
    // A GPU worker is the last choice for an actor that needs none.
    const chosen = able.find(({ labels }) => !labels.includes('gpu')) ?? able[0];
    if (chosen) this.#counts.get(chosen.group)?.raise(chosen.count, env.now());
    return chosen !== undefined;
  }

  #readyWorkers(): Map<string, Worker[]> {
    const groups = new Map<string, Worker[]>();
    for (const worker of this.parts.membership.workers.values()) {
      if (worker.status === 'ready' && !groups.get(worker.group)?.push(worker)) groups.set(worker.group, [worker]);
    }
    return groups;
  }

  #sample(): void {
    const { policies, env, reconciler, sets } = this.parts;
    const ready = this.#readyWorkers();
    const groups = new Set([...policies.map(({ group }) => group), ...ready.keys()]);
    for (const group of this.#counts.keys()) if (!groups.has(group)) this.#counts.delete(group);
    const cpuWorkers = [...ready.values()].some((workers) => workers.some(({ hasGpus }) => !hasGpus));
    const starting = new Set(reconciler.starting().map(({ pool }) => pool));
    const replicas = sets.loadByPool();
    for (const group of groups) {
      const workers = ready.get(group) ?? [];
      const policy = policies.find((each) => each.group === group) ?? defaultPolicy(group);
      const count = this.#counts.get(group) ?? new WantedCount(policy, workers.length, env.now());
      this.#counts.set(group, count);
      const pools = workers.flatMap((worker) => [...worker.pools.values()]);
      const counted = pools.filter((pool) => !cpuWorkers || !this.#isSpare(pool));
      const sample: GroupSample = {
        workers: workers.length,
        pools: counted.map((pool) => sampleOf(pool, replicas.get(pool))),
        active: counted.some((pool) => pool.work?.active !== false || starting.has(pool) || pool.blocked),
        held: workers.filter((worker) => this.#isHeld(worker)).length,
      };
      count.sample(sample, env.now());
    }
    for (const needs of sets.shortOfPools()) this.wake(needs);
  }

  /** Work that any worker could do must not keep a GPU worker. */
  #isSpare(pool: Pool): boolean {
    if (!pool.worker.hasGpus || pool.label !== 'cpu') return false;
    return this.parts.directory.residentsOf(pool).every(({ record }) => record.group === undefined);
  }

  #isHeld(worker: Worker): boolean {
    return [...worker.pools.values()].some(({ heavy }) =>
      [...heavy].some((id) => !this.parts.directory.entries.get(id)?.set?.followsPools),
    );
  }
}

function sampleOf(pool: Pool, replicas: ReplicaLoad | undefined): PoolSample {
  const { work, label, dedicatedTo } = pool;
  const [epoch = 0, busiest = 0] = work?.busiest ?? [];
  return {
    // Dedicated pools are counted apart, so that the idle pools beside them do not hide their load.
    label: dedicatedTo === undefined ? label : '',
    busy: work?.busy ?? 0,
    single: replicas?.epochs.includes(epoch) ? 0 : busiest,
    backlogMs: replicas?.backlogMs,
  };
}
