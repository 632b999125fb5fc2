import { forEachConcurrently } from '../../system/for-each-concurrently.ts';
import { shared } from './concurrency.ts';
import type { Stream } from './stream.ts';

/** Longer than the two minutes between the server's passes over its files. */
export const MARKER_MS = 180_000;
const CHECK_MS = 5000;
const PURGES_AT_ONCE = 8;

/**
 * Removes the markers of this process's deletions, some minutes after they were written.
 *
 * The server does not record the removal of the last live message in one of its files, although it may keep the file
 * until its next pass. After a crash within that time, the message is back. A marker is newer, so it hides that message.
 */
export class Markers {
  /** Oldest first. */
  readonly #written: { subject: string; seq: number; at: number }[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly stream: Stream) {}

  add(subject: string, seq: number): void {
    this.#written.push({ subject, seq, at: Date.now() });
    this.#timer ??= setInterval(() => void this.#removeOld().catch(() => undefined), CHECK_MS).unref();
  }

  /** The markers that are left are removed by the leader's sweep. */
  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  readonly #removeOld = shared(async (): Promise<void> => {
    const old = this.#written.splice(0, this.#written.findLastIndex(({ at }) => Date.now() - at >= MARKER_MS) + 1);
    if (this.#written.length === 0) this.stop();
    await forEachConcurrently(old, PURGES_AT_ONCE, ({ subject, seq }) => this.stream.purge(subject, seq));
  });
}
