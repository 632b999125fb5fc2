import { Actor } from 'actorcluster';

export class Tally extends Actor {
  state = { count: 0, copy: 0, ballast: new Uint8Array() };
  reason = '';

  constructor(readonly label = '') {
    super();
  }

  postCreate(reason) {
    this.reason = reason;
  }

  /** The two counts differ only in the middle of a call, which no stored state shows. */
  async add() {
    this.state.count++;
    await Promise.resolve();
    return ++this.state.copy;
  }

  grow(bytes) {
    this.state.ballast = new Uint8Array(bytes).fill(7);
  }

  read() {
    const { count, copy, ballast } = this.state;
    return { count, copy, bytes: ballast.length, label: this.label, reason: this.reason };
  }
}

/** Makes sure of its child at every start, as many parents do. */
export class Parent extends Actor {
  async postCreate() {
    await this.ctx.cluster.createActor(Tally, { id: 'z-child', durable: true, getIfExists: true });
  }

  ping() {
    return 'pong';
  }
}
