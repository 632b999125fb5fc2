// The test kit's only use of the real event loop. It avoids all that a test runner's fake timers replace.
import { MessageChannel } from 'node:worker_threads';
import { detached } from '../system/detached.ts';

const TICK_MS = 5;
/** A longer gap is a breakpoint or a stalled machine, and must not time calls out. */
const MAX_TICK_MS = 50;

type WaitAsync = (cell: Int32Array, index: number, value: number, ms: number) => { value: Promise<string> | string };

export interface LoopEvents {
  /** The turn that `requestTurn` has asked for. No promise has work left at its start. */
  turn(): void;
  /** Comes every few milliseconds, with the whole milliseconds since the last. */
  tick(ms: number): void;
}

/** Keeps the process alive until it is closed. */
export class EventLoop {
  readonly #channel = detached(() => new MessageChannel());
  #turnRequested = false;
  #closed = false;

  constructor(private readonly events: LoopEvents) {
    this.#channel.port1.on('message', () => {
      this.#turnRequested = false;
      events.turn();
    });
    detached(() => void this.#tick());
  }

  requestTurn(): void {
    if (this.#turnRequested || this.#closed) return;
    this.#turnRequested = true;
    this.#channel.port2.postMessage(0);
  }

  close(): void {
    this.#closed = true;
    this.#channel.port1.close();
  }

  async #tick(): Promise<void> {
    const { waitAsync } = Atomics as unknown as { waitAsync: WaitAsync };
    const cell = new Int32Array(new SharedArrayBuffer(4));
    const uptimeMs = (): number => Math.floor(process.uptime() * 1000);
    for (let last = uptimeMs(); ;) {
      await waitAsync(cell, 0, 0, TICK_MS).value;
      if (this.#closed) return;
      const now = uptimeMs();
      this.events.tick(Math.min(now - last, MAX_TICK_MS));
      last = now;
    }
  }
}
