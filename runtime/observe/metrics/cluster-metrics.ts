import { isDeepStrictEqual } from 'node:util';
import type { Environment } from '../../system/environment.ts';
import { type Activity, type ActivityPoint, methodActivity, pointOf } from '../activity.ts';
import { eventSeries } from './built-in.ts';
import type { ClusterEvent, EventKind } from '../events.ts';
import { expose } from './exposition.ts';
import { busiestMethods } from './method-window.ts';
import { SILENT_MS, type WorkerMetricsReport } from './report.ts';
import type { Series } from './series.ts';
import { LINGER_MS } from './series-table.ts';
import { addTally, emptyTally } from './timings.ts';
import { WorkerRecord } from './worker-record.ts';

export type { Activity };

const HISTORY_MS = 300_000;
/** Kept for each kind apart, so that the moves of one drain cannot push out a deadlock. */
const EVENTS_OF_A_KIND = 50;
const MAX_CAUSE_LENGTH = 1000;
/** These can arrive twice, when the answer to a heartbeat is lost. */
const FROM_HEARTBEATS = new Set<EventKind>([
  'slow-call',
  'blocked-pool',
  'deadlock',
  'unsaveable-state',
  'state-lost',
  'reminder-failed',
]);

/** The leading supervisor's view of the workers' metrics and of recent events. It needs no timer. */
export class ClusterMetrics {
  readonly #workers = new Map<string, WorkerRecord>();
  readonly #events = new Map<EventKind, ClusterEvent[]>();
  readonly #eventCounts: Activity['eventCounts'] = {};
  readonly #collectors: (() => Series[])[] = [];
  #points: ActivityPoint[] = [];

  constructor(private readonly env: Environment) {}

  update(worker: string, report: WorkerMetricsReport): void {
    const known = this.#workers.get(worker);
    const record = known?.agent === report.agent ? known : new WorkerRecord(worker, report.agent);
    this.#workers.set(worker, record);
    record.update(report, this.env.now());
    this.#advance();
  }

  /** Adds series of the supervisor's own, which are read at each scrape. */
  collect(read: () => Series[]): void {
    this.#collectors.push(read);
  }

  workerLeft(worker: string): void {
    this.#workers.get(worker)?.leave();
  }

  /** Returns the event as it is kept, or undefined if it has been recorded before. */
  record(event: ClusterEvent): ClusterEvent | undefined {
    const { kind, cause } = event;
    const shortened = cause.length > MAX_CAUSE_LENGTH ? `${cause.slice(0, MAX_CAUSE_LENGTH).toWellFormed()}…` : cause;
    const kept = { ...event, cause: shortened };
    const recent = this.#events.get(kind) ?? [];
    if (FROM_HEARTBEATS.has(kind) && recent.some((each) => each.at === kept.at && isDeepStrictEqual(each, kept)))
      return undefined;
    this.#eventCounts[kind] = (this.#eventCounts[kind] ?? 0) + (event.count ?? 1);
    this.#events.set(kind, recent);
    if (recent.push(kept) > EVENTS_OF_A_KIND) recent.shift();
    return kept;
  }

  activity(): Activity {
    this.#advance();
    const reports = [...this.#workers.values()].flatMap(({ report }) => report ?? []);
    return {
      now: this.env.wallTime(),
      points: [...this.#points],
      methods: busiestMethods(reports.flatMap(({ methods }) => methods))
        .map(methodActivity)
        .sort((a, b) => b.runMs - a.runMs),
      pools: reports.flatMap(({ pools }) => pools),
      events: [...this.#events.values()].flatMap((recent) => recent.toReversed()).sort((a, b) => b.at - a.at),
      eventCounts: { ...this.#eventCounts },
    };
  }

  render(): Promise<string> {
    this.#advance();
    const reported = [...this.#workers.values()].flatMap((record) => record.series());
    return expose([...eventSeries(this.#eventCounts), ...this.#collectors.flatMap((read) => read()), ...reported]);
  }

  /** Once a second, adds a point to the history and forgets the workers that are long gone. */
  #advance(): void {
    const at = Math.floor(this.env.wallTime() / 1000) * 1000;
    if (this.#points.at(-1)?.at === at) return;
    const now = this.env.now();
    const perSecond = emptyTally();
    for (const { name, heardAt, report } of this.#workers.values()) {
      if (now - heardAt >= LINGER_MS) this.#workers.delete(name);
      else if (now - heardAt < SILENT_MS && report?.perSecond) addTally(perSecond, report.perSecond);
    }
    // The clock can be set back, and a chart needs its points in order.
    this.#points = this.#points.filter((point) => point.at > at - HISTORY_MS && point.at < at);
    this.#points.push(pointOf(at, perSecond));
  }
}
