import { backoffMs } from './backoff.ts';

const LONGEST_BACKOFF_MS = 30_000;

export interface WorkQueueOptions {
  concurrency: number;
  /** Resolves to the milliseconds after which the key is due again, if it is. A rejection is retried with backoff. */
  work(key: string): Promise<number | undefined>;
  onError(error: Error, key: string): void;
}

/** Works on many keys at once, but never twice at once on one. Adding a key that already waits adds nothing. */
export class WorkQueue {
  readonly #waiting = new Set<string>();
  readonly #running = new Set<string>();
  readonly #failures = new Map<string, number>();
  readonly #timers = new Map<string, NodeJS.Timeout>();
  #state: 'new' | 'started' | 'stopped' = 'new';

  constructor(private readonly options: WorkQueueOptions) {}

  get depth(): number {
    return this.#waiting.size;
  }

  add(key: string): void {
    this.#waiting.add(key);
    this.#advance();
  }

  start(): void {
    if (this.#state === 'new') this.#state = 'started';
    this.#advance();
  }

  /** Starts no more work. What is running runs to its end. */
  stop(): void {
    this.#state = 'stopped';
    for (const timer of this.#timers.values()) clearTimeout(timer);
  }

  #advance(): void {
    for (const key of this.#waiting) {
      if (this.#state !== 'started' || this.#running.size >= this.options.concurrency) return;
      if (this.#running.has(key)) continue;
      this.#waiting.delete(key);
      void this.#run(key);
    }
  }

  async #run(key: string): Promise<void> {
    this.#running.add(key);
    clearTimeout(this.#timers.get(key));
    this.#timers.delete(key);
    const againInMs = await this.#attempt(key);
    this.#running.delete(key);
    if (againInMs !== undefined && this.#state === 'started') {
      this.#timers.set(
        key,
        setTimeout(() => this.add(key), againInMs),
      );
    }
    this.#advance();
  }

  async #attempt(key: string): Promise<number | undefined> {
    try {
      const againInMs = await this.options.work(key);
      this.#failures.delete(key);
      return againInMs;
    } catch (error) {
      const failures = this.#failures.get(key) ?? 0;
      this.#failures.set(key, failures + 1);
      this.options.onError(error as Error, key);
      return backoffMs(failures, LONGEST_BACKOFF_MS);
    }
  }
}
