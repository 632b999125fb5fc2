import { BUS_TICK_MS } from '../../../system/timing.ts';

/** What any sender may have under way. A thousand of them stay well under the 64 MiB at which NATS cuts a reader off. */
export const MIN_WINDOW = 32 * 1024;
/** The most that one sender is granted. */
export const MAX_WINDOW = 2 * 1024 * 1024;
/** How long a grant above the minimum holds without being renewed. */
export const GRANT_TICKS = 1000 / BUS_TICK_MS;

const SHARED_BYTES = 4 * 1024 * 1024;
const MESSAGE_OVERHEAD = 200;

/** How much of a window a payload takes: the server also holds its subjects and header. */
export function windowCost(payload: Uint8Array): number {
  return payload.length + MESSAGE_OVERHEAD;
}

/** Divides what may wait in the server for one receiver among those who send it much. */
export class Grants {
  readonly #ticksLeft = new Map<object, number>();

  /** Notes that `sender` is using much of its window. */
  demand(sender: object): void {
    this.#ticksLeft.set(sender, GRANT_TICKS);
  }

  windowOf(sender: object): number {
    if (!this.#ticksLeft.has(sender)) return MIN_WINDOW;
    return Math.max(MIN_WINDOW, Math.min(MAX_WINDOW, Math.floor(SHARED_BYTES / this.#ticksLeft.size)));
  }

  tick(): void {
    for (const [sender, ticks] of this.#ticksLeft) {
      if (ticks === 0) this.#ticksLeft.delete(sender);
      else this.#ticksLeft.set(sender, ticks - 1);
    }
  }
}
