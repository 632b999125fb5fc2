// Actors that give the metrics, the log and the dashboard something to show.
import { setTimeout as sleep } from 'node:timers/promises';
import { Actor, type ActorRef, type MethodOptions, Metrics } from 'actorcluster';

const orders = Metrics.counter('shop.orders_total', 'Orders taken', ['tenant']);
const baskets = Metrics.histogram('shop.basket_items', 'Items in an order', [], { buckets: [1, 10] });

export class Shop extends Actor {
  static override methods: MethodOptions = { release: { lock: false }, isHeld: { lock: false } };
  #release: (() => void) | undefined;

  order(tenant: string, items = 1) {
    orders.record(1, { tenant });
    baskets.record(items);
    return items;
  }

  oddValues() {
    return { big: 1n, seen: new Set(['a']), self: this.ctx.self };
  }

  fail(message: string): never {
    throw new RangeError(message);
  }

  async callMissing() {
    await this.ctx.cluster.actorRef('missing');
  }

  print(text: string) {
    console.log(`out: ${text}`);
    console.error(`err: ${text}`);
    this.ctx.log.warn({ own: 1 }, `log: ${text}`);
  }

  printAndExit(lines: number) {
    for (let line = 1; line <= lines; line++) console.log(`${'.'.repeat(200)} line ${line}`);
    process.exit(3);
  }

  /** Keeps the lock until `release`. */
  hold() {
    return new Promise<void>((resolve) => (this.#release = resolve));
  }

  isHeld() {
    return this.#release !== undefined;
  }

  release() {
    this.#release?.();
    this.#release = undefined;
  }

  async nap(ms: number) {
    await sleep(ms);
  }

  /** Blocks the event loop for good, and uses no CPU for it. */
  block() {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  }

  /** Calls around a ring of shops, each of which keeps its lock. */
  async relay(ring: ActorRef<Shop>[]): Promise<void> {
    const [next, ...rest] = ring;
    if (next) await next.relay(rest);
  }
}

export class Idle extends Actor {}

/** Starts once, and fails every restart with its message. */
export class Fragile extends Actor {
  constructor(private readonly message: string) {
    super();
  }

  override postCreate(reason: string) {
    if (reason === 'restarted') throw new Error(this.message);
  }
}
