import { Actor, StatelessActor, type ActorRef, type CreateOptions } from 'actorcluster';

export class Counter extends Actor {
  state = { count: 0 };

  constructor(start = 0) {
    super();
    this.state.count = start;
  }

  add(n: number) {
    return (this.state.count += n);
  }

  /** Loses updates unless the lock is held across the await. */
  async addSlowly(n: number) {
    const before = this.state.count;
    await new Promise(setImmediate);
    return (this.state.count = before + n);
  }

  get() {
    return this.state.count;
  }
}

export class Factory extends Actor {
  create(options: CreateOptions<[start?: number]>): Promise<ActorRef<Counter>> {
    return this.ctx.cluster.createActor(Counter, options);
  }

  destroy(actor: ActorRef<unknown>) {
    return this.ctx.cluster.destroyActor(actor);
  }

  async addTo(id: string, n: number): Promise<number> {
    const counter = await this.ctx.cluster.actorRef<Counter>(id);
    return counter.add(n);
  }
}

export class Semaphore extends StatelessActor {
  state = { permits: 0 };
  #waiters: (() => void)[] = [];

  async acquire() {
    if (this.state.permits > 0) this.state.permits--;
    else await new Promise<void>((resolve) => this.#waiters.push(resolve));
  }

  release() {
    const waiter = this.#waiters.shift();
    if (waiter) waiter();
    else this.state.permits++;
  }

  waiting() {
    return this.#waiters.length;
  }
}
