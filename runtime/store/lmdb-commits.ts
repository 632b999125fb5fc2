import type { Environment } from '../system/environment.ts';
import type { Database } from './lmdb-file.ts';

/** More than this takes long to write on any disk. */
const MOST_INLINE_BYTES = 64 * 1024;
/** A fast disk's mean. One commit in fifty takes longer on such a disk too, so single commits say little. */
const QUICK_MS = 3;
const NEWEST_WEIGHT = 1 / 8;
/** After a commit has blocked the event loop for longer than this, the loop is spared for a multiple of that time. */
const STALL_MS = 25;
const SPARED_FACTOR = 20;

/**
 * Chooses the thread of each commit. On a fast disk, handing a small commit to LMDB's thread and back takes longer than
 * the commit does, so this thread makes it. Either way the commit is on the disk when it resolves.
 */
export class Commits {
  /** The moving average of the small commits' times. */
  #meanMs: number | undefined;
  #sparedUntil = 0;

  constructor(
    private readonly env: Pick<Environment, 'now'>,
    private readonly database: Database,
  ) {}

  /** Runs `apply`, which writes about `bytes`, in a transaction. Only one may be under way. */
  async run<Result>(bytes: number, apply: () => Result): Promise<Result> {
    if (bytes > MOST_INLINE_BYTES) return this.database.transaction(apply);
    const startedAt = this.env.now();
    const inline = (this.#meanMs ?? Infinity) <= QUICK_MS && startedAt >= this.#sparedUntil;
    const result = inline ? this.database.transactionSync(apply) : await this.database.transaction(apply);
    const tookMs = this.env.now() - startedAt;
    this.#meanMs = NEWEST_WEIGHT * tookMs + (1 - NEWEST_WEIGHT) * (this.#meanMs ?? tookMs);
    if (inline && tookMs > STALL_MS) this.#sparedUntil = startedAt + SPARED_FACTOR * tookMs;
    return result;
  }
}
