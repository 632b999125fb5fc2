import type { Message } from '../wire/frame.ts';

/** What a lane does next: send this message, or wait until it is resumed. */
export type Step = Message | 'wait';

/** One message on its way. */
export interface Transfer {
  readonly steps: Iterator<Step, void>;
  /** Called once: after the last step, or when the peer is lost. */
  readonly end?: () => void;
}

interface Lane {
  readonly key: number;
  /** The transfers from `next` on are still to be done. */
  transfers: (Transfer | undefined)[];
  next: number;
}

/** Keeps messages behind a large one with the same key, and takes turns among the keys. */
export class Lanes {
  readonly #byKey = new Map<number, Lane>();
  /** The lanes that are not waiting, in the order of their turns. */
  readonly #ready = new Set<Lane>();

  get empty(): boolean {
    return this.#byKey.size === 0;
  }

  has(key: number): boolean {
    return this.#byKey.size > 0 && this.#byKey.has(key);
  }

  add(key: number, transfer: Transfer): void {
    const lane = this.#byKey.get(key);
    if (lane) {
      lane.transfers.push(transfer);
    } else {
      this.#byKey.set(key, { key, transfers: [transfer], next: 0 });
      this.resume(key);
    }
  }

  resume(key: number): void {
    const lane = this.#byKey.get(key);
    if (lane) this.#ready.add(lane);
  }

  /** The next message of the lane whose turn it is, if any lane has one. */
  take(): Message | undefined {
    for (const lane of this.#ready) {
      this.#ready.delete(lane);
      const step = advance(lane);
      if (step === undefined) this.#byKey.delete(lane.key);
      else if (step !== 'wait') return (this.#ready.add(lane), step);
    }
    return undefined;
  }

  clear(): void {
    for (const transfer of [...this.#byKey.values()].flatMap(({ transfers }) => transfers)) {
      transfer?.steps.return?.();
      transfer?.end?.();
    }
    this.#byKey.clear();
    this.#ready.clear();
  }
}

function advance(lane: Lane): Step | undefined {
  for (let transfer; (transfer = lane.transfers[lane.next]);) {
    const step = transfer.steps.next();
    if (!step.done) return step.value;
    lane.transfers[lane.next++] = undefined;
    transfer.end?.();
    // A lane that never empties must not grow for ever, and `shift` is slow on a long one.
    if (lane.next * 2 > lane.transfers.length) [lane.transfers, lane.next] = [lane.transfers.slice(lane.next), 0];
  }
  return undefined;
}
