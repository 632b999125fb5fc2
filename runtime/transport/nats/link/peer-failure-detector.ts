import { BUS_TICK_MS, OUTAGE_GRACE_MS, PEER_ABSENT_MS, PEER_GONE_MS } from '../../../system/timing.ts';

const ticks = (ms: number): number => ms / BUS_TICK_MS;

const FIRST_PROBE = ticks(500);
const SLOWEST_PROBE = ticks(2000);
/** A peer that has been absent this long is most likely dead. Should it come back, it probes first. */
const LONG_ABSENCE = ticks(60_000);
const LONG_ABSENCE_PROBE = ticks(15_000);
const ABSENT = ticks(PEER_ABSENT_MS);
const GRACE = ticks(OUTAGE_GRACE_MS);
const GONE = ticks(PEER_GONE_MS);

/** Decides when a link asks after its peer, and what the server's "nobody there" amounts to. Its clock is the bus's. */
export class PeerFailureDetector {
  #now = 0;
  #sentAt = 0;
  /** Since when an answer has been awaited. */
  #settledAt = 0;
  #probedAt = 0;
  #graceUntil: number;
  #absence: { since: number; lastSeen: number; reportAt: number } | undefined;

  /** `sinceReconnection` is in ticks. */
  constructor(sinceReconnection: number) {
    this.#graceUntil = GRACE - sinceReconnection;
  }

  /** Whether the latest word of the peer is that nobody listens there. */
  get bouncing(): boolean {
    return this.#absence !== undefined;
  }

  /** `probe` wants an answer. `knock` wants none: it only gives the server the chance to bounce it. */
  tick(unacknowledged: boolean, idleTicks: number): 'wait' | 'probe' | 'knock' {
    const now = ++this.#now;
    const slowest = this.#absence && now - this.#absence.since > LONG_ABSENCE ? LONG_ABSENCE_PROBE : SLOWEST_PROBE;
    // Probes that no longer bounce have found a listener, even a silent one.
    if (this.#absence && now - this.#absence.lastSeen > 3 * slowest) this.#absence = undefined;
    if (!unacknowledged && !this.#absence) {
      this.#settledAt = now;
      return now - this.#sentAt >= idleTicks ? 'knock' : 'wait';
    }
    const pause = Math.max(FIRST_PROBE, Math.min(slowest, (now - this.#settledAt) / 16));
    if (now - Math.max(this.#settledAt, this.#probedAt) < pause) return 'wait';
    this.#probedAt = now;
    return 'probe';
  }

  sent(): void {
    this.#sentAt = this.#now;
  }

  /** A packet has come; `progress` if it acknowledged something new. */
  heard(progress: boolean): void {
    this.#absence = undefined;
    if (progress) this.#settledAt = this.#now;
  }

  /** The peer may have lost the same server, and need longer to come back. */
  reconnected(): void {
    this.#absence = undefined;
    this.#settledAt = this.#now;
    this.#graceUntil = this.#now + GRACE;
  }

  /** A packet has bounced. Only fresh evidence gives a verdict, and `absent` is given again while it lasts. */
  bounced(): 'wait' | 'absent' | 'gone' {
    const now = this.#now;
    const absence = (this.#absence ??= { since: now, lastSeen: now, reportAt: now + ABSENT });
    absence.lastSeen = now;
    if (now - absence.since >= GONE) return 'gone';
    if (now < absence.reportAt || now < this.#graceUntil) return 'wait';
    absence.reportAt = now + ABSENT;
    return 'absent';
  }
}
