import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import type { Log } from '../../observe/logs/log.ts';
import { Condition, Deadline } from '../../system/waiting.ts';
import { hostOf } from '../../transport/address.ts';
import type { Address } from '../../transport/link.ts';
import type { Peer } from '../../transport/network.ts';
import { FIRST_VERSION } from '../../wire/protocol.ts';
import type { ExitStatus, PoolReport, WorkerReport } from '../../wire/requests.ts';
import { Pool, Process, type Worker } from './members.ts';
import { outdatedWorkers } from '../placement/placement.ts';

const MAX_FATES = 10_000;

export interface MembershipEvents {
  workerJoined(worker: Worker): void;
  workerLeft(worker: Worker): void;
  processStarted(process: Process): void;
  processEnded(process: Process, fate: ExitStatus): void;
  /** The pool has begun to leave, to fail, or is gone. */
  poolClosed(pool: Pool): void;
}

/** Keeps the picture of the workers in step with their heartbeats, and tells what has changed. */
export class Membership {
  readonly workers = new Map<string, Worker>();
  readonly pools = new Map<string, Pool>();
  readonly processes = new Map<Address, Process>();
  /** How recent processes ended. */
  readonly fates = new Map<Address, ExitStatus>();
  readonly changes: Condition;
  readonly #hosts = new Set<string>();

  constructor(
    private readonly rpc: RpcEndpoint,
    private readonly log: Log,
    private readonly events: MembershipEvents,
  ) {
    this.changes = new Condition(rpc.env);
  }

  /** Whether the worker that this process belongs to has reported. */
  knowsHostOf(address: Address): boolean {
    return this.#hosts.has(hostOf(address));
  }

  /** Applies a heartbeat. The worker's name is free, or its own. */
  update(from: Peer, report: WorkerReport): void {
    const known = this.workers.get(report.name);
    const worker = known ?? this.#join(from, report);
    Object.assign(worker, { peer: from, silentMs: 0, status: report.status });
    for (const fate of report.fates) this.recordExit(fate);
    for (const pool of worker.pools.values()) {
      if (!report.pools.some(({ id }) => id === pool.id)) this.#removePool(pool, 'its pool was ended.');
    }
    for (const poolReport of report.pools) this.#updatePool(worker, poolReport);
    if (!known) this.events.workerJoined(worker);
    if (report.status === 'gone') this.remove(worker, 'its worker has left.');
    this.changes.notify();
  }

  remove(worker: Worker, cause: string): void {
    if (this.workers.get(worker.name) !== worker) return;
    this.workers.delete(worker.name);
    this.#hosts.delete(hostOf(worker.peer.address));
    this.#rankRevisions();
    // All its pools close before any actor looks for a new one.
    for (const pool of worker.pools.values()) pool.state = 'gone';
    for (const pool of worker.pools.values()) this.#removePool(pool, cause);
    this.log[worker.status === 'gone' ? 'info' : 'warn'](
      { worker: worker.name },
      `Worker ${worker.name} is out: ${cause}`,
    );
    this.events.workerLeft(worker);
    this.changes.notify();
  }

  /** Notes that a process has ended, and tells its callers. */
  recordExit(fate: ExitStatus): void {
    if (this.fates.has(fate.address)) return;
    this.fates.set(fate.address, fate);
    if (this.fates.size > MAX_FATES) this.fates.delete(this.fates.keys().next().value as Address);
    const process = this.processes.get(fate.address);
    if (!process) return;
    this.processes.delete(fate.address);
    process.fate = fate;
    process.pool.process = undefined;
    for (const watcher of process.watchers) this.rpc.request(watcher, 'poolEnded', fate).catch(() => {});
    this.events.processEnded(process, fate);
    // A ring goes down by itself, after the last replies in it.
    if (process.peer?.kind === 'nats') this.rpc.drop(process.peer, fate.cause);
    process.changes.notify();
  }

  #join(peer: Peer, report: WorkerReport): Worker {
    const { name, group, revision, startedAt, codeUpload, drainMs, status, version = FIRST_VERSION } = report;
    const fixed = { name, group, revision, startedAt, codeUpload, drainMs, version };
    const worker: Worker = { ...fixed, status, peer, silentMs: 0, outdated: false, pools: new Map() };
    this.workers.set(name, worker);
    this.#hosts.add(hostOf(peer.address));
    this.#rankRevisions();
    this.log.info({ worker: name, group }, `Worker ${name} has joined`);
    return worker;
  }

  #rankRevisions(): void {
    const outdated = outdatedWorkers([...this.workers.values()]);
    for (const worker of this.workers.values()) worker.outdated = outdated.has(worker);
  }

  #updatePool(worker: Worker, report: PoolReport): void {
    let pool = worker.pools.get(report.id);
    if (!pool) {
      worker.pools.set(report.id, (pool = new Pool(worker, report)));
      this.pools.set(pool.id, pool);
    }
    const wasOpen = pool.open;
    pool.state = report.failing ? 'failing' : 'up';
    pool.blockedBy = report.blockedBy;
    if (report.leaving)
      pool.leaving ??= { calls: new Deadline(this.rpc.env, report.leaving.callsMs), stepMs: report.leaving.stepMs };
    this.#updateProcess(pool, report.process);
    if (wasOpen && !pool.open) this.events.poolClosed(pool);
  }

  #updateProcess(pool: Pool, reported: PoolReport['process']): void {
    if (pool.process?.address === reported?.address) return;
    if (pool.process) this.recordExit({ address: pool.process.address, cause: 'its worker gave no cause.' });
    if (!reported || this.fates.has(reported.address)) return;
    pool.process = new Process(this.rpc.env, pool, reported.address, reported.pid);
    this.processes.set(reported.address, pool.process);
    this.events.processStarted(pool.process);
  }

  #removePool(pool: Pool, cause: string): void {
    pool.state = 'gone';
    pool.worker.pools.delete(pool.id);
    this.pools.delete(pool.id);
    if (pool.process) this.recordExit({ address: pool.process.address, cause });
    this.events.poolClosed(pool);
  }
}
