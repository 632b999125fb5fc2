import type { Environment } from '../system/environment.ts';
import type { Database } from './lmdb-file.ts';

/** More than this takes long to write on any disk. */
const MOST_INLINE_BYTES = 64 * 1024;
const QUICK_MS = 3;
/** After a slow commit has blocked the event loop, the loop is spared for this many times as long. */
const SPARED_FACTOR = 20;

/**
 * Chooses the thread of each commit. On a fast disk, handing a small commit to LMDB's thread and back takes longer than
 * the commit does, so this thread makes it. Either way the commit is on the disk when it resolves.
 */
export class Commits {
  /** Whether the last small commit was quick. */
  #quick = false;
  #sparedUntil = 0;

  constructor(
    private readonly env: Pick<Environment, 'now'>,
    private readonly database: Database,
  ) {}

  /** Runs `apply`, which writes about `bytes`, in a transaction. Only one may be under way. */
  async run<Result>(bytes: number, apply: () => Result): Promise<Result> {
    if (bytes > MOST_INLINE_BYTES) return this.database.transaction(apply);
    const startedAt = this.env.now();
    const inline = this.#quick && startedAt >= this.#sparedUntil;
    const result = inline ? this.database.transactionSync(apply) : await this.database.transaction(apply);
    const tookMs = this.env.now() - startedAt;
    this.#quick = tookMs <= QUICK_MS;
    if (inline && !this.#quick) this.#sparedUntil = startedAt + SPARED_FACTOR * tookMs;
    return result;
  }
}
