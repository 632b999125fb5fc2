import { Chain } from '../../system/chain.ts';
import type { OutgoingCall } from '../calls/outgoing-call.ts';

/** About this much of one caller's work waits at a replica. The rest stays at the caller, for whichever is free first. */
const QUEUE_MS = 50;
const MOST_CALLS = 4096;
const MOST_BYTES = 64 * 2 ** 20;
/** Covers the rounding in a sum of weights. */
const EPSILON = 1e-6;

/**
 * How many calls of one caller a replica may have that have not left its mailbox. The window widens while calls hardly
 * wait there, and narrows when they do. A call weighs 1, and a call that is batched weighs its share of a full batch.
 */
export class ReplicaWindow {
  /** The calls whose key names this replica, and for which there is no room yet. */
  readonly keyed = new Chain<OutgoingCall>();
  #limit = 1;
  #weight = 0;
  #calls = 0;
  #bytes = 0;
  /** The shortest time to an answer, which stands for a call that did not wait. */
  #fastestMs = Infinity;

  get hasRoom(): boolean {
    return this.#weight + EPSILON < Math.floor(this.#limit) && this.#calls < MOST_CALLS && this.#bytes < MOST_BYTES;
  }

  enter(weight: number, bytes: number): void {
    this.#weight += weight;
    this.#calls++;
    this.#bytes += bytes;
  }

  leave(weight: number, bytes: number): void {
    this.#weight = --this.#calls === 0 ? 0 : this.#weight - weight;
    this.#bytes -= bytes;
  }

  /**
   * Learns from a call that is about to leave. A second call at the replica hides the round trip. That gains nothing
   * where calls take more than `longMs`, and a crash would cut that second call too.
   */
  adapt(weight: number, tookMs: number, longMs: number): void {
    if (tookMs < this.#fastestMs) this.#fastestMs = tookMs;
    const excessMs = tookMs - this.#fastestMs - QUEUE_MS;
    if (tookMs > longMs) this.#limit = Math.max(1, this.#limit - weight / 2);
    // Over one round of answers, this takes off just the calls that waited too long.
    else if (excessMs > 0) this.#limit = Math.max(2, this.#limit - (weight * excessMs) / tookMs);
    else if (2 * this.#weight >= this.#limit) this.#limit += weight;
  }
}
