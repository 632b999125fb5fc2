import type { Environment } from '../../system/environment.ts';
import { loadSeries } from './built-in.ts';
import { ChangeFeed } from './change-feed.ts';
import { logSeries } from './console-backend.ts';
import { expose } from './exposition.ts';
import type { Log } from '../logs/log.ts';
import { MethodWindow } from './method-window.ts';
import { PoolRecord } from './pool-record.ts';
import type { PoolLoad, WorkerMetricsReport } from './report.ts';
import { MAX_TAG_SETS, pack, type Series, tagger } from './series.ts';
import { LINGER_MS } from './series-table.ts';
import type { MetricsSnapshot } from './snapshot.ts';
import { addTally, type CallTally, countOf, emptyTally } from './timings.ts';

export type { WorkerMetricsReport };

export type MetricsBackend = 'console' | 'prometheus' | 'cluster';

/** Heartbeats get lost, so each change rides on this many. */
const SENDS = 3;
/** Roughly the most that series add to one heartbeat. */
const REPORT_BYTES = 256 * 1024;
/** A pool's memory and CPU time change all the time, so the console gets them only this often. */
const LOAD_LOG_MS = 10_000;

function roughBytes({ tags, values }: Series): number {
  return tags.reduce((sum, tag) => sum + Buffer.byteLength(tag) + 3, 8 + values.length * 9);
}

/** The metrics of one worker's pools, and their way to the backend. */
export class WorkerMetrics {
  readonly #agent: string;
  readonly #pools = new Map<string, PoolRecord>();
  readonly #goneAt = new Map<PoolRecord, number>();
  readonly #window = new MethodWindow();
  readonly #feed = new ChangeFeed<Series>(SENDS);
  readonly #warnedOf = new Set<string>();
  #sequence = 0;
  #loadLoggedAt = -Infinity;

  constructor(private readonly options: { env: Environment; worker: string; backend: MetricsBackend; log: Log }) {
    this.#agent = options.env.randomHex(6);
  }

  update(poolId: string, snapshot: MetricsSnapshot): void {
    const { backend, log } = this.options;
    const now = this.options.env.now();
    const pool = this.#pools.get(poolId) ?? new PoolRecord(poolId);
    this.#pools.set(poolId, pool);
    const { generation } = pool;
    const { changed, dropped, calls, seconds } = pool.update(snapshot, now);
    if (pool.generation !== generation) this.#resend(pool);
    if (pool.load(now)) this.#goneAt.delete(pool);
    this.#forget(dropped);
    for (const tally of calls) this.#window.add(tally, now);
    for (const { series, gain } of changed) {
      if (backend === 'cluster') this.#feed.changed(series);
      if (backend === 'console') logSeries(log, series, gain / seconds);
    }
    if (backend === 'console') this.#logLoads(now);
    for (const metric of snapshot.full) this.#warnOfFull(metric, poolId);
  }

  poolEnded(poolId: string, forGood: boolean): void {
    const pool = this.#pools.get(poolId);
    if (!pool) return;
    this.#forget(pool.processEnded());
    this.#resend(pool);
    if (forGood) this.#goneAt.set(pool, this.options.env.now());
  }

  /** Makes the next reports carry every series, for a supervisor that has just taken the lead. */
  resendAll(): void {
    this.#feed.allChanged();
  }

  report(): WorkerMetricsReport {
    const now = this.options.env.now();
    const pools = this.#currentPools(now);
    const perSecond = pools.reduce<CallTally>((sum, pool) => addTally(sum, pool.perSecond(now)), emptyTally());
    const report: WorkerMetricsReport = {
      agent: this.#agent,
      sequence: ++this.#sequence,
      pools: this.#loads(now),
      methods: this.#window.busiest(now),
    };
    if (countOf(perSecond.ran) > 0) report.perSecond = perSecond;
    if (this.options.backend === 'cluster') {
      const families = pack(this.#feed.take(REPORT_BYTES, roughBytes));
      report.series = { generations: pools.map(({ id, generation }) => [id, generation]), families };
    }
    return report;
  }

  /** Only the `prometheus` backend serves values here: under `cluster`, a scrape of every pod would get them twice. */
  async render(): Promise<string> {
    const { backend, worker } = this.options;
    if (backend !== 'prometheus') return `# The metrics backend is "${backend}", so this worker serves no values.\n`;
    const now = this.options.env.now();
    const held = this.#currentPools(now).flatMap(({ table }) => table.all());
    return expose([...this.#loads(now).flatMap(loadSeries), ...held].map(tagger('worker', worker)));
  }

  #currentPools(now: number): PoolRecord[] {
    for (const [pool, goneAt] of this.#goneAt) {
      if (now - goneAt < LINGER_MS) continue;
      this.#forget(pool.table.all());
      this.#pools.delete(pool.id);
      this.#goneAt.delete(pool);
    }
    return [...this.#pools.values()];
  }

  #loads(now: number): PoolLoad[] {
    return [...this.#pools.values()].flatMap((pool) => pool.load(now) ?? []);
  }

  /** The supervisor drops a pool's series when its generation changes. */
  #resend(pool: PoolRecord): void {
    if (this.options.backend === 'cluster') for (const series of pool.table.all()) this.#feed.changed(series);
  }

  #forget(dropped: Series[]): void {
    for (const series of dropped) this.#feed.forget(series);
  }

  #logLoads(now: number): void {
    if (now - this.#loadLoggedAt < LOAD_LOG_MS) return;
    this.#loadLoggedAt = now;
    for (const series of this.#loads(now).flatMap(loadSeries)) logSeries(this.options.log, series, 0);
  }

  #warnOfFull(metric: string, pool: string): void {
    if (this.#warnedOf.has(metric)) return;
    this.#warnedOf.add(metric);
    const limit = MAX_TAG_SETS.toLocaleString('en');
    const message = `The metric "${metric}" has ${limit} tag sets, and drops new ones. Do not use ids as tags.`;
    this.options.log.warn({ metric, pool }, message);
  }
}
