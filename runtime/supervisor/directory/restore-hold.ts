import type { Store } from '../../store/store.ts';
import type { Environment, Timer } from '../../system/environment.ts';
import { sleep } from '../../system/waiting.ts';
import { RESTORING_KEY } from '../../wire/records.ts';
import type { DirectoryEntry } from './directory-entry.ts';

/** A restore that sends nothing for this long has been cut, and the actors that it brought start without the rest. */
const ABANDONED_MS = 600_000;
const POLL_MS = 1000;

/** Keeps the actors of a backup from starting until all are in, since the start of one may look for another. */
export class RestoreHold {
  readonly #held: DirectoryEntry[] = [];
  #abandoned: Timer | undefined;

  constructor(
    private readonly env: Environment,
    private readonly signal: AbortSignal,
    private readonly start: (entry: DirectoryEntry) => void,
  ) {
    signal.addEventListener('abort', () => this.#abandoned?.close(), { once: true });
  }

  add(entry: DirectoryEntry): void {
    this.#held.push(entry);
    this.extend();
  }

  /** Notes that the restore is still going on. */
  extend(): void {
    this.#abandoned = this.#abandoned?.refresh() ?? this.env.after(ABANDONED_MS, () => this.release()).unref();
  }

  release(): void {
    this.#abandoned?.close();
    this.#abandoned = undefined;
    for (const entry of this.#held.splice(0)) this.start(entry);
  }

  /** For a new leader, since `finishRestore` may have gone to its predecessor. The restore's mark in the store tells. */
  async releaseOnceUnmarked(store: Store): Promise<void> {
    const timer = this.#abandoned;
    const holding = (): boolean => timer !== undefined && this.#abandoned === timer;
    while (holding() && (await store.has('meta', RESTORING_KEY))) {
      await sleep(this.env, POLL_MS, { ref: false, signal: this.signal });
    }
    if (holding()) this.release();
  }
}
