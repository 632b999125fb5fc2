// Decides which keyed actors may sleep. The leader then ends them, as it does for a move.
import type { Dispatcher } from '../../client/routing/dispatcher.ts';
import type { Timer } from '../../system/environment.ts';
import type { Epoch } from '../../wire/messages.ts';
import type { Usage } from '../calls/usage.ts';

const SCAN_MS = { shortest: 50, longest: 1000 };
/** An offer that the leader has not taken up is made again after this long. */
const OFFER_MS = 5000;
const OFFERS_AT_ONCE = 2000;
/** From `high`, a share of the heap's limit, actors sleep early, so as to get down to `low`. */
const HEAP = { high: 0.8, low: 0.7 };
/** An actor that was used within this time is not put to sleep early: it would only wake again. */
const RECENT_MS = 10_000;

export interface Sleeper {
  readonly id: string;
  readonly epoch: Epoch;
  readonly usage: Usage;
  /** Whether it has no call, and no call or post of its own is under way. */
  readonly atRest: boolean;
}

interface Entry {
  idleMs: number;
  offeredAt: number;
}

/** A pool's keyed activations. It offers the idle ones to the leader. */
export class IdleActors {
  readonly #entries = new Map<Sleeper, Entry>();
  #timer: Timer | undefined;
  #scanMs = Infinity;
  #evictedAt = -Infinity;
  #asking = false;

  constructor(
    private readonly dispatcher: Pick<Dispatcher, 'env' | 'leader'>,
    private readonly heapShare: () => number,
  ) {}

  add(sleeper: Sleeper, idleMs: number): void {
    const { env } = this.dispatcher;
    sleeper.usage.lastCallAt = env.now();
    this.#entries.set(sleeper, { idleMs, offeredAt: -Infinity });
    const scanMs = Math.min(Math.max(idleMs / 4, SCAN_MS.shortest), SCAN_MS.longest);
    if (scanMs >= this.#scanMs) return;
    this.#timer?.close();
    this.#timer = env.every((this.#scanMs = scanMs), () => this.#scan()).unref();
  }

  delete(sleeper: Sleeper): void {
    if (!this.#entries.delete(sleeper) || this.#entries.size > 0) return;
    this.#timer?.close();
    this.#scanMs = Infinity;
  }

  /** Whether the actor has had no call since it was offered. If its sleep is called off later, it waits anew. */
  takeOffer(sleeper: Sleeper): boolean {
    const entry = this.#entries.get(sleeper);
    if (!entry) return false;
    const idle = entry.offeredAt >= sleeper.usage.lastCallAt && sleeper.atRest;
    entry.offeredAt = -Infinity;
    if (idle) sleeper.usage.lastCallAt = this.dispatcher.env.now();
    return idle;
  }

  #scan(): void {
    const { env, leader } = this.dispatcher;
    const now = env.now();
    const idle: Sleeper[] = [];
    for (const [sleeper, { idleMs, offeredAt }] of this.#entries) {
      const { usage } = sleeper;
      if (usage.pending > 0) usage.lastCallAt = now;
      else if (now - usage.lastCallAt >= idleMs && now - offeredAt >= OFFER_MS && sleeper.atRest) idle.push(sleeper);
    }
    if (this.#asking) return;
    const offered = new Set([...idle.slice(0, OFFERS_AT_ONCE), ...this.#evictions(now)]);
    if (offered.size === 0) return;
    for (const sleeper of offered) (this.#entries.get(sleeper) as Entry).offeredAt = now;
    this.#asking = true;
    const done = (): void => void (this.#asking = false);
    leader.request('idle', { actors: [...offered].map(({ id, epoch }) => [id, epoch]) }, OFFER_MS).then(done, done);
  }

  /** The least recently used, if the heap is nearly full. The last ones get the time to leave and be collected first. */
  #evictions(now: number): Sleeper[] {
    const share = now - this.#evictedAt < OFFER_MS ? 0 : this.heapShare();
    if (share < HEAP.high) return [];
    this.#evictedAt = now;
    return [...this.#entries.keys()]
      .filter(({ usage, atRest }) => now - usage.lastCallAt >= RECENT_MS && atRest)
      .sort((a, b) => a.usage.lastCallAt - b.usage.lastCallAt)
      .slice(0, Math.ceil(this.#entries.size * (1 - HEAP.low / share)));
  }
}
