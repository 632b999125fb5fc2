import { spawn } from 'node:child_process';
import { Actor, Metrics } from 'actorcluster';

const greetings = Metrics.counter('test.greetings_count');

export class Greeter extends Actor {
  static methods = { hang: { lock: false } };
  state = { names: [] };

  greet(name) {
    greetings.record();
    this.state.names.push(name);
    return `Hello, ${this.state.names.join(' and ')}`;
  }

  count() {
    return this.state.names.length;
  }

  forget() {
    this.state.names = [];
  }

  echo(value) {
    return value;
  }

  /** Leaves a timer and a process of its own running. */
  litter() {
    setInterval(() => {}, 1000);
    return spawn('sleep', ['600'], { stdio: 'ignore' }).pid;
  }

  hang() {
    return new Promise((resolve) => this.ctx.signal.addEventListener('abort', resolve));
  }

  spin() {
    console.log('spinning');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  }

  preDestroy(reason) {
    console.log(`preDestroy ${reason}`);
  }
}
