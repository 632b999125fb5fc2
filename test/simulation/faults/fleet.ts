// The supervisors and workers of a simulated run, and the record of what its leaders do.
import type { PoolInfo } from '../../../runtime/actor/info.ts';
import { ABSENT } from '../../../runtime/store/store.ts';
import type { LeaderAct } from '../../faults/history.ts';
import type { Random } from '../kernel/random.ts';
import { SimulatedSupervisor } from '../kernel/supervisor.ts';
import { SimulatedWorker } from '../kernel/worker.ts';
import type { World } from '../kernel/world.ts';
import { Guest, Ledger, Relay } from '../workload/actors.ts';
import { Account, Sleeper } from '../workload/keyed.ts';
import { currentHistory } from '../workload/recorder.ts';
import { Server } from '../workload/replicas.ts';

const ACTORS = { Account, Guest, Ledger, Relay, Server, Sleeper };

/** A replaced leader that has run, and could reach the store, for this many seconds in a row must have noticed. */
const STEP_DOWN_SECONDS = 6;
const RELIEF_MS = 10_000;

/** A place for a worker or a supervisor, which one process after another fills. One fault at a time may replace it. */
export interface Seat<Role> {
  role: Role;
  busy: boolean;
}

export class Fleet {
  readonly workers: Seat<SimulatedWorker>[];
  readonly supervisors: Seat<SimulatedSupervisor>[];
  readonly #pools: number;
  #names = 0;

  constructor(
    private readonly world: World,
    random: Random,
  ) {
    const seats = <Role>(length: number, start: () => Role) =>
      Array.from({ length }, () => ({ role: start(), busy: false }));
    this.#pools = 1 + random.below(2);
    this.supervisors = seats(random.pick([1, 2, 2, 2, 3]), () => this.startSupervisor());
    this.workers = seats(random.pick([1, 2, 2, 3, 3]), () => this.startWorker());
  }

  startWorker(name = `w${this.#names++}`): SimulatedWorker {
    return new SimulatedWorker(this.world, { name, pools: this.#pools, actors: ACTORS });
  }

  startSupervisor(): SimulatedSupervisor {
    const supervisor = new SimulatedSupervisor(this.world.spawn('supervisor'), { rebalance: true });
    const { process, store, connection } = supervisor.node;
    const note = (act: LeaderAct['act'], term = supervisor.leads) => {
      if (term !== undefined)
        currentHistory().leaderActs.push({ supervisor: process.name, term, act, at: this.world.now });
    };
    supervisor.onLead = (term) => note('began', term);
    store.onSend = ({ table, value, expected }) => {
      if (table === 'actors' && value && expected === ABSENT) note('created an actor');
    };
    let seconds = 0;
    let replacedIn: number | undefined;
    process.env.every(1000, () => {
      const { split, lossRate } = connection.uplink;
      const informed = connection.socket?.passing && !split && !lossRate && this.world.store.working;
      const { leads } = supervisor;
      const replaced = currentHistory().leaderActs.findLast(({ act }) => act === 'began')?.term !== leads;
      seconds = informed && replaced && leads === replacedIn ? seconds + 1 : 0;
      replacedIn = leads;
      if (seconds === STEP_DOWN_SECONDS) note('went on leading');
    });
    return supervisor;
  }

  /**
   * While every worker drains, or one parks its actors with no leader, a running call may wait for an actor that has
   * no pool. On Kubernetes the next pod ends that wait. Other drains get no such help.
   */
  async drain(worker: SimulatedWorker): Promise<void> {
    const drained = worker.drain();
    let relief: SimulatedWorker | undefined;
    while (!(await this.world.scheduler.within(RELIEF_MS, drained))) {
      if (worker.parking || !this.workers.some(({ role }) => role.serving)) relief ??= this.startWorker();
      // No destroy reaches a hook that waits there, so only the drain deadline would end it.
      if (worker.stale) worker.node.process.crash();
    }
    if (relief) await relief.ready.then(() => this.drain(relief));
  }

  /** Fills the seat with a new worker, and waits until that is ready. */
  async refill(seat: Seat<SimulatedWorker>, name?: string): Promise<void> {
    do {
      seat.role = this.startWorker(name);
      await seat.role.ready;
    } while (!seat.role.serving);
  }

  /** Waits until the leader knows of every pool that runs, and of no other. */
  async whole(listPools: () => Promise<PoolInfo[]>): Promise<void> {
    for (; ; await this.world.sleep(500)) {
      const ended = [...this.workers, ...this.supervisors].find(({ role }) => role.node.process.state === 'ended');
      if (ended) throw new Error(`${ended.role.node.process.name} ended by itself.`);
      const pools = await listPools();
      // Every actor that had a pool of its own has been destroyed by now.
      if (pools.some(({ dedicatedTo }) => dedicatedTo !== undefined)) continue;
      const known = pools.map(({ pid }) => pid).sort();
      const running = this.workers.flatMap(({ role }) => [...role.pools.values()].map(({ process }) => process.pid));
      if (running.length >= this.#pools * this.workers.length && known.join() === running.sort().join()) return;
    }
  }
}
