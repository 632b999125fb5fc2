import { WeightedSemaphore } from './concurrency.ts';

/** A message of up to this size is sent at once. */
export const SMALL_MESSAGE_BYTES = 16 * 1024;
const LEAST_BYTES = 64 * 1024;
const MOST_BYTES = 8 * 2 ** 20;
/** How much longer than the quickest transfer another may take, before the link counts as congested. */
const QUEUE_MS = 300;

/**
 * Limits the bytes of large messages that are under way, to what the link moves in a fraction of a second. The store
 * shares its connection with calls and with the keepalive, and they wait behind whatever it has sent or asked for.
 */
export class TransferWindow {
  readonly #semaphore = new WeightedSemaphore(LEAST_BYTES);
  #quickestMs = Infinity;

  /** Whether the link has proved to be fast. */
  get wide(): boolean {
    return this.#semaphore.capacity >= MOST_BYTES / 16;
  }

  /** Runs one request that moves about `bytes`, when there is room for it. */
  run<T>(bytes: number, transfer: () => Promise<T>): Promise<T> {
    return this.#semaphore.run(bytes, async () => {
      const startedAt = performance.now();
      try {
        const result = await transfer();
        this.#adjust(bytes, performance.now() - startedAt);
        return result;
      } catch (error) {
        if (performance.now() - startedAt > QUEUE_MS) this.#semaphore.capacity = LEAST_BYTES;
        throw error;
      }
    });
  }

  #adjust(bytes: number, tookMs: number): void {
    const semaphore = this.#semaphore;
    this.#quickestMs = Math.min(this.#quickestMs, tookMs);
    if (tookMs > this.#quickestMs + QUEUE_MS)
      semaphore.capacity = Math.max(LEAST_BYTES, semaphore.capacity - bytes / 2);
    // A window that is not in full use tells nothing about a wider one.
    else if (semaphore.full) semaphore.capacity = Math.min(MOST_BYTES, semaphore.capacity + bytes / 2);
  }
}
