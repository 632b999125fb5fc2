import type { Environment } from '../../system/environment.ts';

/** How long calls are started one after another before the pool sends its replies and reads its links again. */
const SLICE_MS = 2;

/** Shares a pool's time between starting calls and reading its links. */
export class Turns {
  #sliceEndsAt = 0;
  #waiting = new Set<{ pump(): void }>();

  constructor(readonly env: Environment) {}

  /**
   * Whether a call may start at `now`. If not, the mailbox is pumped again in the next slice. After a method that
   * blocked for long, that lets the cancellations which came meanwhile drop their calls before those can start.
   */
  mayStart(mailbox: { pump(): void }, now: number): boolean {
    if (now < this.#sliceEndsAt) return true;
    // Waiting twice leaves a whole turn of the event loop in between, wherever in a turn this is called.
    if (this.#waiting.size === 0) this.env.nextTurn(() => this.env.nextTurn(() => this.#nextSlice()));
    this.#waiting.add(mailbox);
    return false;
  }

  #nextSlice(): void {
    const mailboxes = this.#waiting;
    this.#waiting = new Set();
    this.#sliceEndsAt = this.env.now() + SLICE_MS;
    for (const mailbox of mailboxes) mailbox.pump();
  }
}
