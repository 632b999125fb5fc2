import type { ClusterEvent, EventKind } from '../observe/events.ts';
import type { ExitStatus, WorkerReport } from '../wire/requests.ts';

/** The most exit statuses, and events of one kind, that are kept for a supervisor that is away. */
const MAX_UNREPORTED = 200;

/** What has happened on a worker, until a supervisor has heard of it. A report holds the lists, so they never change. */
export class PendingReports {
  exits: ExitStatus[] = [];
  #events: ClusterEvent[] = [];
  /** For each kind, one event that stands for those that found no room, so that the metric still counts them. */
  readonly #overflow = new Map<EventKind, ClusterEvent>();

  addExit(exit: ExitStatus): void {
    this.exits = [...this.exits, exit].slice(-MAX_UNREPORTED);
  }

  addEvent(event: ClusterEvent): void {
    const { at, kind, cause } = event;
    const count = this.#overflow.get(kind)?.count ?? 0;
    if (count === 0 && this.#countOf(kind) < MAX_UNREPORTED) this.#events = [...this.#events, event];
    else this.#overflow.set(kind, { at, kind, cause, count: count + 1 });
  }

  /** The events for the next report. */
  events(): ClusterEvent[] {
    for (const [kind, summary] of this.#overflow) {
      if (this.#countOf(kind) > MAX_UNREPORTED) continue;
      this.#events = [...this.#events, summary];
      this.#overflow.delete(kind);
    }
    return this.#events;
  }

  delivered(report: Pick<WorkerReport, 'fates' | 'events'>): void {
    this.exits = this.exits.filter((exit) => !report.fates.includes(exit));
    this.#events = this.#events.filter((event) => !report.events.includes(event));
  }

  #countOf(kind: EventKind): number {
    return this.#events.filter((event) => event.kind === kind).length;
  }
}
