import { Actor } from 'actorcluster';

export class Counter extends Actor {
  state = { count: 0 };

  add(n) {
    return (this.state.count += n);
  }
}
