// Actors for the cases that look inside a pool. They are apart, so that the others load no more than a user would.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { Actor } from 'actorcluster';
import { startProfile } from './profile.js';

export { Counter } from './actors.js';

export class Probe extends Actor {
  #stopProfile;

  /** The pool's memory, after a full collection. */
  memory() {
    setFlagsFromString('--expose-gc');
    runInNewContext('gc')();
    return process.memoryUsage();
  }
  async startProfile() {
    this.#stopProfile = await startProfile();
  }
  stopProfile() {
    return this.#stopProfile();
  }
}
