import { Actor } from 'actorcluster';

export class Refused extends Error {}

export class Counter extends Actor {
  state = { counts: [0] };

  add(amount: number): { counts: number[] } {
    if (amount < 0) throw new Refused('no');
    this.state.counts.push(amount);
    return this.state;
  }
}
