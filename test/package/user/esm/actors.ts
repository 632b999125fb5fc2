import { Actor, type MethodOptions } from 'actorcluster';

export class Overdrawn extends Error {}

// Node's own type stripping cannot run an enum.
enum Limit {
  Floor = 0,
}

export class Counter extends Actor {
  static override methods: MethodOptions = { get: { lock: false } };
  state = { count: 0 };

  constructor(start: number) {
    super();
    this.state.count = start;
  }

  add(n: number): number {
    if (this.state.count + n < Limit.Floor) throw new Overdrawn('below zero');
    return (this.state.count += n);
  }

  get(): number {
    return this.state.count;
  }
}
