import { Actor } from 'actorcluster';

/** Does what the peers' durable counter does. */
export class Counter extends Actor {
  state = { count: 0, items: [] };

  add(n) {
    return (this.state.count += n);
  }
  fill(from) {
    for (let item = from; item < from + 1000; item++) this.state.items[item] = 0;
  }
  touch(item) {
    return ++this.state.items[item];
  }
}
