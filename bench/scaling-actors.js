import { pbkdf2Sync } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Actor } from 'actorcluster';

export { Counter } from './actors.js';

export class Server extends Actor {
  state = { calls: 0 };
  #waitMs = 0;

  id() {
    return this.ctx.id;
  }
  setWait(ms) {
    this.#waitMs = ms;
  }
  /** Holds the lock and uses no CPU, like a call that waits for a GPU. */
  wait() {
    return sleep(this.#waitMs);
  }
  /** A fixed amount of work for the CPU: some milliseconds. */
  compute() {
    pbkdf2Sync('password', 'salt', 10_000, 32, 'sha256');
    return ++this.state.calls;
  }
}
