/* eslint-disable @typescript-eslint/no-require-imports */
const { Actor } = require('actorcluster');

class Overdrawn extends Error {}

class Counter extends Actor {
  state = { count: 0 };

  constructor(start) {
    super();
    this.state.count = start;
  }

  add(n) {
    if (this.state.count + n < 0) throw new Overdrawn('below zero');
    return (this.state.count += n);
  }
}

module.exports = { Counter, Overdrawn };
