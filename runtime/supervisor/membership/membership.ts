import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import type { Log } from '../../observe/logs/log.ts';
import { Condition, Deadline } from '../../system/waiting.ts';
import { hostOf } from '../../transport/address.ts';
import type { Address } from '../../transport/link.ts';
import type { Peer } from '../../transport/network.ts';
import { FIRST_VERSION } from '../../wire/protocol.ts';
import type { ExitStatus, PoolReport, WorkerReport } from '../../wire/requests.ts';
import { Bookings } from '../placement/bookings.ts';
import { PoolIndex } from '../placement/pool-index.ts';
import { Revisions } from '../placement/revisions.ts';
import { HostConditions } from './host-conditions.ts';
import { Pool, Process, type Evacuation, type Worker } from './members.ts';
import { Watchers } from './watchers.ts';

const MAX_EXITS = 10_000;

export interface MembershipEvents {
  /** These come before and after the rest of a worker's first heartbeat. */
  workerAppeared(worker: Worker): void;
  workerJoined(worker: Worker): void;
  workerLeft(worker: Worker, cause: string): void;
  processStarted(process: Process): void;
  processEnded(process: Process, exit: ExitStatus): void;
  /** The pool has begun to leave, to fail, or is gone. */
  poolClosed(pool: Pool): void;
  /** The pool takes actors again. */
  poolReopened(pool: Pool): void;
}

/** Keeps the picture of the workers in step with their heartbeats, and tells what has changed. */
export class Membership {
  readonly workers = new Map<string, Worker>();
  readonly pools = new Map<string, Pool>();
  readonly openPools = new PoolIndex<Pool>();
  readonly processes = new Map<Address, Process>();
  /** How recent processes ended. */
  readonly exits = new Map<Address, ExitStatus>();
  readonly watchers = new Watchers();
  /** Notified when a worker joins or leaves. */
  readonly changes: Condition;
  /** Notified at any news of a worker or of its processes. */
  readonly hostChanges: HostConditions;
  readonly #hosts = new Set<string>();
  readonly #revisions = new Revisions();
  #poolsSeen = 0;

  constructor(
    private readonly rpc: RpcEndpoint,
    private readonly log: Log,
    private readonly events: MembershipEvents,
  ) {
    this.changes = new Condition(rpc.env);
    this.hostChanges = new HostConditions(rpc.env);
  }

  /** Whether the worker that this process belongs to has reported. */
  knowsHostOf(address: Address): boolean {
    return this.knowsHost(hostOf(address));
  }

  knowsHost(host: string): boolean {
    return this.#hosts.has(host);
  }

  /** Applies a heartbeat. The worker's name is free, or its own. */
  update(from: Peer, report: WorkerReport): void {
    const known = this.workers.get(report.name);
    const worker = known ?? this.#join(from, report);
    const hasGpus = report.pools.some(({ gpu }) => gpu !== undefined);
    Object.assign(worker, { peer: from, silentMs: 0, status: report.status, hasGpus });
    for (const exit of report.fates) this.recordExit(exit);
    const reported = new Set(report.pools.map(({ id }) => id));
    for (const pool of worker.pools.values()) {
      if (!reported.has(pool.id)) this.#removePool(pool, 'its pool was ended.');
    }
    for (const poolReport of report.pools) this.#updatePool(worker, poolReport);
    if (!known) {
      this.events.workerJoined(worker);
      this.changes.notify();
    }
    if (report.status === 'gone') this.remove(worker, 'its worker has left.');
    this.hostChanges.notify(from.address);
  }

  remove(worker: Worker, cause: string): void {
    if (this.workers.get(worker.name) !== worker) return;
    this.workers.delete(worker.name);
    this.#hosts.delete(hostOf(worker.peer.address));
    this.#revisions.delete(worker);
    // All its pools close before any actor looks for a new one.
    for (const pool of worker.pools.values()) this.#markGone(pool);
    for (const pool of worker.pools.values()) this.#removePool(pool, cause);
    this.log[worker.status === 'gone' ? 'info' : 'warn'](
      { worker: worker.name },
      `Worker ${worker.name} is out: ${cause}`,
    );
    this.events.workerLeft(worker, cause);
    this.changes.notify();
    this.hostChanges.notify(worker.peer.address);
  }

  /** Notes that a process has ended, and tells its callers. */
  recordExit(exit: ExitStatus): void {
    if (this.exits.has(exit.address)) return;
    this.exits.set(exit.address, exit);
    if (this.exits.size > MAX_EXITS) this.exits.delete(this.exits.keys().next().value as Address);
    const process = this.processes.get(exit.address);
    if (process) this.#endProcess(process, exit);
    this.hostChanges.notify(exit.address);
  }

  /** Begins to empty the pool or, with undefined, calls that off. */
  setLeaving(pool: Pool, leaving: Evacuation | undefined): void {
    this.#change(pool, () => (pool.leaving = leaving));
  }

  #endProcess(process: Process, exit: ExitStatus): void {
    this.processes.delete(exit.address);
    process.exit = exit;
    process.pool.process = undefined;
    this.openPools.update(process.pool);
    for (const caller of this.watchers.take(process)) this.rpc.request(caller, 'poolEnded', exit).catch(() => {});
    this.events.processEnded(process, exit);
    // A ring goes down by itself, after the last replies in it.
    if (process.peer?.kind === 'nats') this.rpc.drop(process.peer, exit.cause);
    process.changes.notify();
  }

  #join(peer: Peer, report: WorkerReport): Worker {
    const { name, group, revision, startedAt, codeUpload, drainMs, status, version = FIRST_VERSION } = report;
    const revisions = this.#revisions;
    const worker: Worker = {
      ...{ name, group, revision, startedAt, codeUpload, drainMs, version, status, peer },
      platform: report.platform,
      silentMs: 0,
      hasGpus: false,
      bookings: new Bookings(report.memoryBytes ?? 0),
      pools: new Map(),
      get outdated() {
        return revisions.isOutdated(worker);
      },
    };
    this.workers.set(name, worker);
    this.#hosts.add(hostOf(peer.address));
    revisions.add(worker);
    this.log.info({ worker: name, group }, `Worker ${name} has joined`);
    this.events.workerAppeared(worker);
    return worker;
  }

  #addPool(worker: Worker, report: PoolReport): Pool {
    const pool = new Pool(worker, report, this.#poolsSeen++, (changed) => this.openPools.loadChanged(changed));
    worker.pools.set(pool.id, pool);
    this.pools.set(pool.id, pool);
    return pool;
  }

  #updatePool(worker: Worker, report: PoolReport): void {
    const pool = worker.pools.get(report.id) ?? this.#addPool(worker, report);
    const { leaving, work } = report;
    pool.work = work;
    if (work) pool.busy.add(work.busy, this.rpc.env.now());
    this.#change(pool, () => {
      pool.state = report.failing ? 'failing' : 'up';
      pool.blocked = report.blocked;
      pool.blockedBy = report.blockedBy;
      if (leaving && !pool.ending) {
        pool.leaving = { calls: new Deadline(this.rpc.env, leaving.callsMs), stepMs: leaving.stepMs };
      }
      // A process that is ended for being cut off also says that it is leaving, and then its pool gets a new one.
      const replaced = report.process !== undefined && report.process.address !== pool.process?.address;
      if (!leaving && pool.ending && replaced) pool.leaving = undefined;
      this.#updateProcess(pool, report.process);
    });
  }

  #change(pool: Pool, change: () => void): void {
    const [wasOpen, wasEnding] = [pool.open, pool.ending];
    change();
    this.openPools.update(pool);
    if (!wasOpen && pool.open) this.events.poolReopened(pool);
    else if ((wasOpen && !pool.open) || pool.ending !== wasEnding) this.events.poolClosed(pool);
  }

  #updateProcess(pool: Pool, reported: PoolReport['process']): void {
    if (pool.process?.address === reported?.address) return;
    if (pool.process) this.recordExit({ address: pool.process.address, cause: 'its worker gave no cause.' });
    if (!reported || this.exits.has(reported.address)) return;
    pool.process = new Process(this.rpc.env, pool, reported.address, reported.pid);
    this.processes.set(reported.address, pool.process);
    this.events.processStarted(pool.process);
  }

  #markGone(pool: Pool): void {
    pool.state = 'gone';
    this.openPools.update(pool);
  }

  #removePool(pool: Pool, cause: string): void {
    this.#markGone(pool);
    pool.worker.pools.delete(pool.id);
    this.pools.delete(pool.id);
    if (pool.process) this.recordExit({ address: pool.process.address, cause });
    this.events.poolClosed(pool);
  }
}
