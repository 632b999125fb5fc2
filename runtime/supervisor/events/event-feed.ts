import type { ClusterEvent } from '../../actor/events.ts';
import type { Environment } from '../../system/environment.ts';
import { Condition } from '../../system/waiting.ts';
import type { EventCursor, EventPage } from '../../wire/requests.ts';

const KEPT_EVENTS = 10_000;
const PAGE_EVENTS = 500;
const READ_WAIT_MS = 5000;

/** The latest events of one term, in order, for those who follow `cluster.events()`. */
export class EventFeed {
  /** A ring: the event of each sequence number lies at that number modulo the size. */
  readonly #events: ClusterEvent[] = [];
  readonly #changes: Condition;
  #count = 0;

  constructor(
    env: Environment,
    private readonly term: number,
    private readonly signal: AbortSignal,
  ) {
    this.#changes = new Condition(env);
    signal.addEventListener('abort', () => this.#changes.notify(), { once: true });
  }

  add(event: ClusterEvent): void {
    this.#events[this.#count++ % KEPT_EVENTS] = event;
    this.#changes.notify();
  }

  /** A reader that comes from an earlier leader gets this term's events from their start. */
  async read(after: EventCursor | undefined): Promise<EventPage> {
    const { term } = this;
    if (!after) return { events: [], cursor: { term, sequence: this.#count }, missed: 0 };
    const wanted = after.term === term ? after.sequence : 0;
    await this.#changes.until(() => this.#count > wanted || this.signal.aborted, READ_WAIT_MS);
    const first = Math.max(wanted, this.#count - KEPT_EVENTS);
    const length = Math.max(0, Math.min(PAGE_EVENTS, this.#count - first));
    const events = Array.from({ length }, (_, index) => this.#events[(first + index) % KEPT_EVENTS] as ClusterEvent);
    return { events, cursor: { term, sequence: first + length }, missed: first - wanted };
  }
}
