import { ActorError } from '../actor/errors.ts';
import type { RpcEndpoint } from '../rpc/endpoint.ts';
import type { LeaderClient } from '../rpc/leader-client.ts';
import type { RecordStore } from '../rpc/remote-store.ts';
import type { ClusterEvent } from '../observe/events.ts';
import type { Log } from '../observe/logs/log.ts';
import type { MetricsSnapshot } from '../observe/metrics/snapshot.ts';
import { WorkerMetrics, type MetricsBackend } from '../observe/metrics/worker-metrics.ts';
import { ABSENT } from '../store/store.ts';
import type { Environment } from '../system/environment.ts';
import { Condition, within } from '../system/waiting.ts';
import { hostOf } from '../transport/address.ts';
import type { FromPool, PoolSettings } from '../wire/pool-control.ts';
import { THIS_VERSION } from '../wire/protocol.ts';
import { SHUTDOWN_PREFIX, packRecord } from '../wire/records.ts';
import type { AgentRequests, ExitStatus, RequestResult, WorkerReport } from '../wire/requests.ts';
import type { WorkerEnvironment } from './environment.ts';
import { systemWorkerEnvironment } from './spawn-pool.ts';
import { Heartbeat } from './heartbeat.ts';
import { PendingReports } from './pending-reports.ts';
import type { PoolSpec } from './pool-plan.ts';
import { PoolSlot, type SlotOwner } from './pool-slot.ts';
import { endPools, lenientSchedule, moveActorsAway, budgetOf, strictSchedule, type Schedule } from './vacate.ts';
import { Watchdog } from './watchdog.ts';

/** How long a worker that has drained stays to say so. */
const FAREWELL_MS = 2000;

export interface AgentOptions {
  env?: WorkerEnvironment;
  /** The cluster's store. */
  store?: RecordStore;
  name: string;
  group: string;
  revision: string;
  pools: PoolSpec[];
  /** The worker's own actors module, bundled. */
  module: Promise<Uint8Array | undefined>;
  /** For each pool. */
  heapBytes: number | undefined;
  settings: PoolSettings;
  metrics: MetricsBackend;
  rpc: RpcEndpoint;
  leader: LeaderClient;
  log: Log;
}

/** A worker's agent: it starts and watches the pools, and speaks for them. It runs no user code. */
export class Agent {
  readonly metrics: WorkerMetrics;
  readonly #env: Environment;
  readonly #started: Promise<void>;
  readonly #owner: SlotOwner;
  readonly #slots = new Set<PoolSlot>();
  readonly #added = new Map<string, Promise<{ id: string }>>();
  readonly #heartbeat: Heartbeat;
  readonly #watchdog: Watchdog;
  readonly #changes: Condition;
  readonly #startedAt: number;
  readonly #pending = new PendingReports();
  #status: WorkerReport['status'] = 'ready';
  #acceptedTerm: number | undefined;
  #refusedIn: number | undefined;
  /** `started`: all its first pools have served. `joined`: a supervisor has accepted it since. */
  #progress: 'starting' | 'started' | 'joined' = 'starting';
  #nextIndex = 0;

  constructor(private readonly options: AgentOptions) {
    const { name, group, rpc, leader, log, settings } = options;
    const env = (this.#env = options.env ?? systemWorkerEnvironment);
    this.#changes = new Condition(env);
    this.#startedAt = env.wallTime();
    this.metrics = new WorkerMetrics({ env, worker: name, backend: options.metrics, log });
    this.#owner = {
      ...options,
      env,
      worker: { name, group, host: hostOf(rpc.self) },
      heard: (slot, message) => this.#heard(slot, message),
      ended: (slot, fate) => this.#ended(slot, fate),
    };
    this.#started = Promise.all(options.pools.map((spec) => this.#addSlot(spec).started)).then(() => {
      this.#progress = 'started';
      void this.#heartbeat.flush();
    });
    this.#heartbeat = new Heartbeat(
      env,
      leader,
      () => this.#report(),
      (...answer) => this.#answered(...answer),
    );
    this.#watchdog = new Watchdog(
      env,
      settings.debug,
      () => this.#slots,
      log,
      (event) => this.#pending.addEvent(event),
    );
    rpc.serve<keyof AgentRequests>({
      startPool: ({ key, label = 'cpu', env: variables }) => this.#startPool(key, { label, env: variables }),
      endPool: ({ id }) => this.#endPool(id),
      killPool: ({ address, cause }) => this.#killPool(address, cause),
    });
  }

  /** Whether a supervisor has accepted the worker with all its pools running. An outage does not undo that. */
  get ready(): boolean {
    return this.#progress === 'joined' && this.#status === 'ready';
  }

  /** Rejects if a pool cannot start. Resolves also if the worker is told to leave first. */
  async whenReady(): Promise<void> {
    await this.#started.catch((error: unknown) => {
      if (this.#status === 'ready') throw error;
    });
    await this.#changes.until(() => this.#progress === 'joined' || this.#status !== 'ready');
  }

  /** Moves the actors to other workers, or parks them in the store, and ends within the drain time. */
  async drain(store: RecordStore): Promise<void> {
    const schedule = strictSchedule(this.#env, this.options.settings.drainMs);
    const slots = this.#leave(schedule);
    const lastFates = Promise.all(slots.flatMap(({ process }) => process?.ended ?? []));
    if (this.#acceptedTerm !== undefined) await moveActorsAway(slots, schedule, this.#heartbeat, this.options.leader);
    await endPools(slots, 'moved', schedule);
    if (this.#acceptedTerm === undefined) return this.#finish(0);
    // The store tells leaders to come what the last heartbeat tells this one. Without it they only take longer.
    const farewell = packRecord({ fates: [...new Set([...this.#pending.fates, ...(await lastFates)])] });
    const storing = store.put('meta', SHUTDOWN_PREFIX + this.#owner.worker.host, farewell, ABSENT).catch(() => {});
    const ms = Math.min(FAREWELL_MS, schedule.end.leftMs);
    await Promise.all([within(this.#env, ms, storing), this.#finish(ms)]);
  }

  /** Ends the actors where they are, for a cluster that stops as a whole. */
  async stop(): Promise<void> {
    const schedule = lenientSchedule(this.#env, this.options.settings.drainMs);
    await endPools(this.#leave(schedule), 'stopped', schedule);
    await this.#finish(1000);
  }

  /** Kills the pools, with nothing saved. */
  async discard(): Promise<void> {
    const slots = this.#leave(strictSchedule(this.#env, 0));
    for (const { process } of slots) process?.kill('its worker was ended.');
    await Promise.all(slots.map(({ done }) => done));
    await this.#finish(0);
  }

  #leave(schedule: Schedule): PoolSlot[] {
    if (this.#status === 'ready') this.#status = 'leaving';
    this.#changes.notify();
    for (const slot of this.#slots) slot.leave(() => budgetOf(schedule));
    return [...this.#slots];
  }

  async #finish(farewellMs: number): Promise<void> {
    this.#status = 'gone';
    this.#watchdog.stop();
    await this.#heartbeat.flush(farewellMs);
    this.#heartbeat.stop();
  }

  #addSlot(spec: PoolSpec): PoolSlot {
    const slot = new PoolSlot(this.#owner, this.#nextIndex++, spec);
    this.#slots.add(slot);
    slot.started.catch(() => slot.leave(() => ({ callsMs: 0, stepMs: 0 })));
    void slot.done.then(() => {
      this.#slots.delete(slot);
      this.metrics.poolEnded(slot.id, true);
      void this.#heartbeat.flush();
    });
    return slot;
  }

  #startPool(key: string, spec: PoolSpec): Promise<{ id: string }> {
    if (this.#status !== 'ready') throw new ActorError('NO_POOL', `Worker "${this.options.name}" is leaving.`);
    const start = async (): Promise<{ id: string }> => {
      const slot = this.#addSlot(spec);
      void slot.done.then(() => this.#added.delete(key));
      await slot.started;
      await this.#heartbeat.flush(Infinity);
      return { id: slot.id };
    };
    if (!this.#added.has(key)) this.#added.set(key, start());
    return this.#added.get(key) as Promise<{ id: string }>;
  }

  async #endPool(id: string): Promise<void> {
    const slot = [...this.#slots].find((each) => each.id === id);
    if (slot && !slot.leaving) {
      const schedule = lenientSchedule(this.#env, this.options.settings.drainMs);
      slot.leave(() => budgetOf(schedule));
      await moveActorsAway([slot], schedule, this.#heartbeat, this.options.leader);
      await endPools([slot], 'moved', schedule);
    }
    await slot?.done;
    await this.#heartbeat.flush(Infinity);
  }

  async #killPool(address: string, cause: string): Promise<void> {
    const process = [...this.#slots].find((slot) => slot.process?.address === address)?.process;
    process?.kill(cause);
    await process?.ended;
  }

  #heard(slot: PoolSlot, message: FromPool): void {
    if (message.type === 'observed') this.metrics.update(slot.id, message.snapshot as MetricsSnapshot);
    else if (message.type === 'event') this.#pending.addEvent(message.event as ClusterEvent);
    else if (message.type === 'ready') void this.#heartbeat.flush();
  }

  #ended(slot: PoolSlot, fate: ExitStatus): void {
    this.#pending.addFate(fate);
    this.metrics.poolEnded(slot.id, false);
    if (slot.leaving && !fate.unheard && this.#progress === 'joined') {
      this.options.log.warn({ pool: slot.id }, `Pool ${slot.id} did not end in order: ${fate.cause}`);
    }
    void this.#heartbeat.flush();
  }

  #report(): WorkerReport {
    const { name, group, revision, settings } = this.options;
    return {
      name,
      group,
      revision,
      version: THIS_VERSION,
      startedAt: this.#startedAt,
      codeUpload: settings.codeUpload,
      drainMs: settings.drainMs,
      status: this.#status,
      refusedIn: this.#refusedIn,
      // The first processes are shown all at once, or the quickest would get every actor that waits for a pool.
      pools: [...this.#slots].map(({ report }) =>
        this.#progress === 'starting' ? { ...report, process: undefined } : report,
      ),
      fates: this.#pending.fates,
      metrics: this.metrics.report(),
      events: this.#pending.events,
    };
  }

  #answered(report: WorkerReport, { accepted, replaced, refusal }: RequestResult<'heartbeat'>, term: number): void {
    const { log, name } = this.options;
    for (const address of replaced) void this.#killPool(address, 'its worker was cut off, and has been replaced.');
    this.#refusedIn = accepted ? undefined : (this.#refusedIn ?? term);
    if (!accepted)
      return log.warn({}, refusal ?? `Another worker is named "${name}". Waiting for it to leave; or use --name.`);
    if (term !== this.#acceptedTerm) this.metrics.resendAll();
    this.#acceptedTerm = term;
    this.#pending.delivered(report);
    if (this.#progress === 'started' && report.pools.every(({ process }) => process)) this.#progress = 'joined';
    this.#changes.notify();
  }
}
