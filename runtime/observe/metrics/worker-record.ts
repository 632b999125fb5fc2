import { loadSeries } from './built-in.ts';
import type { WorkerMetricsReport } from './report.ts';
import { type Series, tagger, unpack } from './series.ts';
import { SeriesTable } from './series-table.ts';

/** What the supervisor knows of one agent's metrics. */
export class WorkerRecord {
  readonly #table = new SeriesTable();
  #generations = new Map<string, number>();
  #left = false;
  #last: WorkerMetricsReport | undefined;
  heardAt = 0;

  constructor(
    readonly name: string,
    readonly agent: string,
  ) {}

  /** The latest report, unless the worker has left. */
  get report(): WorkerMetricsReport | undefined {
    return this.#left ? undefined : this.#last;
  }

  update(report: WorkerMetricsReport, now: number): void {
    if (this.#last && report.sequence <= this.#last.sequence) return;
    this.#last = report;
    this.#left = false;
    this.heardAt = now;
    if (!report.series) return;
    this.#dropEnded(new Map(report.series.generations));
    for (const series of unpack(report.series.families)) this.#table.slot(series).values = series.values;
  }

  leave(): void {
    this.#left = true;
    this.#table.drop(({ definition }) => definition.type === 'gauge');
  }

  series(): Series[] {
    const loads = this.report?.series ? this.report.pools.flatMap(loadSeries) : [];
    return [...loads, ...this.#table.all()].map(tagger('worker', this.name));
  }

  #dropEnded(generations: Map<string, number>): void {
    const ended = new Set(
      [...this.#generations].filter(([pool, was]) => generations.get(pool) !== was).map(([pool]) => pool),
    );
    this.#generations = generations;
    if (ended.size === 0) return;
    // The agent may have dropped counters too. It sends again all that it has kept of such a pool.
    this.#table.drop(({ tags: [pool] }) => ended.has(pool!));
  }
}
