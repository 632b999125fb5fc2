import type { Log } from '../observe/logs/log.ts';
import { WorkerMetrics, type MetricsBackend } from '../observe/metrics/worker-metrics.ts';
import type { RpcEndpoint } from '../rpc/endpoint.ts';
import type { LeaderClient } from '../rpc/leader-client.ts';
import type { RecordStore } from '../rpc/remote-store.ts';
import { ABSENT } from '../store/store.ts';
import { Condition, within } from '../system/waiting.ts';
import { hostOf } from '../transport/address.ts';
import type { PoolSettings } from '../wire/pool-control.ts';
import { THIS_VERSION } from '../wire/protocol.ts';
import { SHUTDOWN_PREFIX, packRecord } from '../wire/records.ts';
import type { ExitStatus, RequestResult, WorkerReport } from '../wire/requests.ts';
import { Admission } from './admission.ts';
import type { WorkerEnvironment } from './environment.ts';
import { Heartbeat } from './heartbeat.ts';
import { PendingReports } from './pending-reports.ts';
import type { PoolSpec } from './pool-plan.ts';
import { PoolSet } from './pool-set.ts';
import type { PoolSlot } from './pool-slot.ts';
import { serveRequests } from './serve-requests.ts';
import { budgetOf, endPools, lenientSchedule, moveActorsAway, strictSchedule } from './vacate.ts';
import type { LeaderContact, Schedule } from './vacate.ts';
import { ValueKeeper } from './values/value-keeper.ts';
import { Watchdog } from './watchdog.ts';

/** How long a worker whose pools have ended stays to tell the supervisor so. */
const LAST_REPORT_MS = 2000;

export interface AgentOptions {
  env: WorkerEnvironment;
  /** Unique in the cluster. While another worker has it, this one is refused and waits. */
  name: string;
  /** What placement can ask for. */
  group: string;
  /** The version of the deployment. Moves prefer workers of the newest. */
  revision: string;
  /** The pools to start with. The worker is ready once all of them serve. */
  pools: PoolSpec[];
  /** The worker's own actors module, bundled. Pools start meanwhile, and fail to if this rejects. */
  module: Promise<Uint8Array | undefined>;
  /** The limit of each pool's JavaScript heap, in bytes. Without one, Node chooses. */
  heapBytes: number | undefined;
  settings: PoolSettings;
  metrics: MetricsBackend;
  rpc: RpcEndpoint;
  leader: LeaderClient;
  /** For the record of a drain, for shared values that no worker takes, and for the state of a pool that is cut off. */
  store: RecordStore;
  log: Log;
}

export interface DrainResult {
  /** The ids of the actors whose state could not be saved. */
  lost: string[];
}

/**
 * `starting` its first pools; `joining` once they all serve; `ready` once a supervisor has accepted it with them, which
 * no outage undoes; `leaving`, from any of those; and `gone` when its pools have ended.
 */
type AgentState = 'starting' | 'joining' | 'ready' | 'leaving' | 'gone';

/** A worker's agent: it starts and watches the pools, and speaks for them. It runs no user code. */
export class Agent {
  readonly metrics: WorkerMetrics;
  readonly #pools: PoolSet;
  readonly #contact: LeaderContact;
  readonly #watchdog: Watchdog;
  readonly #values: ValueKeeper;
  readonly #changes: Condition;
  readonly #started: Promise<void>;
  readonly #startedAt: number;
  readonly #pending = new PendingReports();
  readonly #lostInDrain = new Set<string>();
  #state: AgentState = 'starting';

  constructor(private readonly options: AgentOptions) {
    const { env, name, group, rpc, leader, log, settings } = options;
    const pending = this.#pending;
    this.#changes = new Condition(env);
    this.#startedAt = env.wallTime();
    this.metrics = new WorkerMetrics({ env, worker: name, backend: options.metrics, log });
    const pools = (this.#pools = new PoolSet({
      ...options,
      worker: { name, group, host: hostOf(rpc.self) },
      metrics: this.metrics,
      pending,
      onChange: () => void heartbeat.flush(),
      onStateLost: (actorId) => void (this.#leaving && this.#lostInDrain.add(actorId)),
    }));
    this.#started = Promise.all(options.pools.map((spec) => pools.add(spec).started)).then(() => {
      if (this.#state === 'starting') this.#become('joining');
      void heartbeat.flush();
    });
    const heartbeat: Heartbeat = new Heartbeat(env, leader, this.#report.bind(this), this.#answered.bind(this));
    this.#contact = { heartbeat, leader, admission: new Admission(env, log) };
    this.#watchdog = new Watchdog(env, settings.debug, () => pools.slots, log, pending.addEvent.bind(pending));
    this.#values = new ValueKeeper({ ...options, unavailableTimeoutMs: settings.unavailableTimeoutMs });
    serveRequests({ ...this.#contact, name, drainMs: settings.drainMs, rpc, pools, leaving: () => this.#leaving });
  }

  /** Whether a supervisor has accepted the worker with all its pools running. An outage does not undo that. */
  get ready(): boolean {
    return this.#state === 'ready';
  }

  /** Whether the latest answer of a supervisor has accepted the worker. */
  get accepted(): boolean {
    return this.#contact.admission.state === 'accepted';
  }

  get #leaving(): boolean {
    return this.#state === 'leaving' || this.#state === 'gone';
  }

  /** Rejects if a pool cannot start. Resolves also if the worker is told to leave first. */
  async whenReady(): Promise<void> {
    await this.#started.catch((error: unknown) => {
      if (!this.#leaving) throw error;
    });
    await this.#changes.until(() => this.ready || this.#leaving);
  }

  /** Moves the actors to other workers, or parks them in the store, and ends within the drain time. */
  async drain(): Promise<DrainResult> {
    const { env, settings } = this.options;
    const schedule = strictSchedule(env, settings.drainMs);
    const slots = this.#leave(schedule);
    const exits = Promise.all(slots.flatMap(({ process }) => process?.ended ?? []));
    const handingOver = this.#values.handOver(schedule.end);
    await moveActorsAway(slots, schedule, this.#contact);
    await endPools(slots, 'moved', schedule);
    await handingOver;
    await this.#values.handOver(schedule.end, 'store');
    if (this.#contact.admission.acceptedIn === undefined) await this.#finish(0);
    else {
      const ms = Math.min(LAST_REPORT_MS, Math.max(schedule.end.leftMs, schedule.lastReportMs));
      await Promise.all([within(env, ms, this.#storeShutdownRecord(await exits)), this.#finish(ms)]);
    }
    return { lost: [...this.#lostInDrain] };
  }

  /** Ends the actors where they are, for a cluster that stops as a whole. */
  async stop(): Promise<void> {
    const schedule = lenientSchedule(this.options.env, this.options.settings.drainMs);
    await endPools(this.#leave(schedule), 'stopped', schedule);
    await this.#values.handOver(schedule.end, 'store');
    await this.#finish(schedule.lastReportMs);
  }

  /** Kills the pools, with nothing saved. */
  async discard(): Promise<void> {
    const slots = this.#leave(strictSchedule(this.options.env, 0));
    this.#pools.discard();
    this.#lostInDrain.clear();
    await Promise.all(slots.map(({ done }) => done));
    await this.#finish(0);
  }

  #become(state: AgentState): void {
    this.#state = state;
    this.#changes.notify();
  }

  #leave(schedule: Schedule): PoolSlot[] {
    if (!this.#leaving) this.#become('leaving');
    const { slots, spare } = this.#pools;
    spare.stop();
    for (const slot of slots) slot.leave(() => budgetOf(schedule));
    return slots;
  }

  /** Tells later leaders what the last heartbeat tells this one. Without the record, they only take longer. */
  async #storeShutdownRecord(exits: ExitStatus[]): Promise<void> {
    const { store, rpc } = this.options;
    const record = packRecord({ fates: [...new Set([...this.#pending.exits, ...exits])] });
    await store.put('meta', SHUTDOWN_PREFIX + hostOf(rpc.self), record, ABSENT).catch(() => {});
  }

  async #finish(lastReportMs: number): Promise<void> {
    this.#become('gone');
    this.#watchdog.stop();
    this.#values.close();
    await this.#contact.heartbeat.flush(lastReportMs);
    this.#contact.heartbeat.stop();
  }

  #report(): WorkerReport {
    const { env, name, group, revision, settings } = this.options;
    const state = this.#state;
    return {
      name,
      group,
      revision,
      version: THIS_VERSION,
      startedAt: this.#startedAt,
      codeUpload: settings.codeUpload,
      drainMs: settings.drainMs,
      memoryBytes: env.memoryBytes,
      platform: env.platform,
      status: state === 'leaving' || state === 'gone' ? state : 'ready',
      refusedIn: this.#contact.admission.refusedIn,
      // The first processes are shown all at once, or the quickest would get every actor that waits for a pool.
      pools: this.#pools.slots.map(({ report }) => (state === 'starting' ? { ...report, process: undefined } : report)),
      fates: this.#pending.exits,
      metrics: this.metrics.report(),
      events: this.#pending.events(),
    };
  }

  #answered(report: WorkerReport, { accepted, replaced, refusal }: RequestResult<'heartbeat'>, term: number): void {
    const { admission } = this.#contact;
    for (const address of replaced) this.#pools.killReplaced(address, !accepted);
    if (!accepted) {
      const nameTaken = `Another worker is named "${this.options.name}". Waiting for it to leave; or use --name.`;
      return admission.refuse(term, refusal ?? nameTaken);
    }
    if (term !== admission.acceptedIn) this.metrics.resendAll();
    admission.accept(term);
    this.#pending.delivered(report);
    this.#pools.leaderAnswered();
    this.#values.leaderAnswered(term);
    if (this.#state === 'joining' && report.pools.every(({ process }) => process)) this.#become('ready');
  }
}
