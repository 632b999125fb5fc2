import type { ClusterEvent } from '../observe/events.ts';
import type { ExitStatus, WorkerReport } from '../wire/requests.ts';

/** The most fates, and events of one kind, that are kept for a supervisor that is away. */
const MAX_UNREPORTED = 200;

/** What has happened on a worker, until a supervisor has heard of it. A report holds the lists, so they never change. */
export class PendingReports {
  fates: ExitStatus[] = [];
  events: ClusterEvent[] = [];

  addFate(fate: ExitStatus): void {
    this.fates = [...this.fates, fate].slice(-MAX_UNREPORTED);
  }

  addEvent(event: ClusterEvent): void {
    const ofItsKind = this.events.filter(({ kind }) => kind === event.kind).length;
    if (ofItsKind < MAX_UNREPORTED) this.events = [...this.events, event];
  }

  delivered(report: WorkerReport): void {
    this.fates = this.fates.filter((fate) => !report.fates.includes(fate));
    this.events = this.events.filter((event) => !report.events.includes(event));
  }
}
