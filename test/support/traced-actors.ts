import { trace } from '@opentelemetry/api';
import { Actor, type ActorRef, type MethodOptions } from 'actorcluster';

export class Stock extends Actor {
  static override methods: MethodOptions = { price: { batch: 'prices', autoBatch: { maxSize: 2, maxWaitMs: 1000 } } };
  declare price: (item: string) => number;

  reserve(item: string) {
    if (item === 'unicorn') throw new RangeError('There is none.');
    this.ctx.log.warn(`Reserving ${item}`);
    trace.getTracer('shop').startSpan('query').end();
    return true;
  }
  prices(calls: [string][]) {
    return calls.map(([item]) => item.length);
  }
}

export class Shop extends Actor {
  state = {};

  constructor(private readonly stock: ActorRef<Stock>) {
    super();
  }
  async order(item: string) {
    return await this.stock.reserve(item);
  }
  orderLater(item: string) {
    this.stock.reserve.post(item);
    this.ctx.reminders.set('again', { method: 'order', args: [item], afterMs: 1000 });
  }
}
