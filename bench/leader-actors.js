import { Actor } from 'actorcluster';

export class Sleeper extends Actor {
  static idleMs = 100;
  state = { count: 0 };

  add() {
    return ++this.state.count;
  }
}

/** It stores nothing while it is awake, so that the measurement need not wait for 100,000 writes. */
export class Awake extends Sleeper {
  static idleMs = 3_600_000;
  static durable = false;
}
