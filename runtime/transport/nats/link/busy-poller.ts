import { setImmediate } from 'node:timers';
import { allowedCores } from '../../../system/affinity.ts';
import { detached } from '../../../system/detached.ts';
import { runnableThreads } from '../../../system/run-queue.ts';
import type { LinkEvents } from '../../link.ts';
import { SPIN_MS, SpinBudget, spinningIsFree } from '../../spin.ts';

/** An answer wakes two threads of the server for a moment, if that is on this machine. */
const PASSING_THREADS = 2;

/** Keeps the event loop turning for a moment after each frame, so that the next is read without a wake-up. */
export class BusyPoller {
  readonly #budget = new SpinBudget();
  #state: 'resting' | 'heard' | 'spinning' = 'resting';
  #endsAt = 0;

  /** A spin that gets its frame may still have kept another process from its work, which only `crowded` can tell. */
  constructor(private readonly crowded: () => boolean) {}

  /** A frame has arrived. */
  heard(): void {
    if (this.#state === 'spinning') this.#budget.hit();
    else if (this.#state === 'resting') {
      if (!this.#budget.allows()) return;
      detached(() => setImmediate(this.#turn));
    }
    this.#state = 'heard';
  }

  readonly #turn = (): void => {
    const now = performance.now();
    if (this.#state === 'heard') this.#endsAt = this.crowded() ? 0 : now + SPIN_MS;
    if (now < this.#endsAt) {
      this.#state = 'spinning';
      setImmediate(this.#turn);
    } else {
      this.#state = 'resting';
      this.#budget.miss();
    }
  };
}

/** The same events, with busy polling after each frame where this process has a core to spare. */
export function withBusyPolling(events: LinkEvents): LinkEvents {
  const cores = allowedCores().length;
  if (cores === 1 || !spinningIsFree()) return events;
  const poller = new BusyPoller(() => runnableThreads() > cores + PASSING_THREADS);
  return {
    ...events,
    frame(from, frame) {
      poller.heard();
      events.frame(from, frame);
    },
  };
}
