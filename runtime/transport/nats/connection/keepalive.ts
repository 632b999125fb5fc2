import { BUS_TICK_MS, CONNECTION_DEAD_MS, CONNECTION_PING_MS } from '../../../system/timing.ts';

const PING_AT = CONNECTION_PING_MS / BUS_TICK_MS;
const DEAD_AT = CONNECTION_DEAD_MS / BUS_TICK_MS;

/**
 * Tells a dead connection from a quiet one. It counts ticks, not time: however long this process was blocked, that is
 * one tick, and the socket is read before the next. Any message is a sign of life, since a pong may queue behind many.
 */
export class Keepalive {
  #received = 0;
  #silentTicks = 0;

  /** What to do, given how many messages the connection has received in all. */
  tick(received: number): 'wait' | 'ping' | 'dead' {
    this.#silentTicks = received === this.#received ? this.#silentTicks + 1 : 0;
    this.#received = received;
    if (this.#silentTicks === PING_AT) return 'ping';
    return this.#silentTicks >= DEAD_AT ? 'dead' : 'wait';
  }

  pong(): void {
    this.#silentTicks = 0;
  }
}
