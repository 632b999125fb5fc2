// The actors of the cluster tests.
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Actor, type ActorRef } from 'actorcluster';

export class Counter extends Actor {
  state: { count: number; kept?: unknown } = { count: 0 };
  #reason = '';

  constructor(start = 0) {
    super();
    this.state.count = start;
  }
  override postCreate(reason: string) {
    this.#reason = reason;
  }
  add(n = 1) {
    return (this.state.count += n);
  }
  echo<Value>(value: Value) {
    return value;
  }
  keep(value: unknown) {
    this.state.kept = value;
  }
  kept() {
    return this.state.kept;
  }
  where() {
    return { ...this.ctx.pool, reason: this.#reason, device: process.env.CUDA_VISIBLE_DEVICES };
  }
  fail(message: string) {
    throw new RangeError(message);
  }
  /** Sends `bytes` bytes to the other counter and back. */
  async relay(other: ActorRef<Counter>, bytes: number): Promise<number> {
    return ((await other.echo('x'.repeat(bytes))) as string).length;
  }
  /** Adds 1 to the other counter `times` times, without waiting in between. */
  async burst(other: ActorRef<Counter>, times: number): Promise<number[]> {
    return Promise.all(Array.from({ length: times }, () => other.add(1)));
  }
}

/** Writes its life to a file, which outlasts its processes, and can be held in a call until another file appears. */
export class Witness extends Actor {
  state = { count: 0 };

  constructor(private readonly journal: string) {
    super();
  }
  override postCreate(reason: string) {
    this.#note(`start ${reason}`);
  }
  override preDestroy(reason: string) {
    this.#note(`stop ${reason}`);
  }
  add(n = 1) {
    return (this.state.count += n);
  }
  async hold(gate: string) {
    this.state.count++;
    this.#note('hold');
    while (!existsSync(gate)) await sleep(10);
    this.#note('release');
    return this.state.count;
  }
  async holdThenCall(gate: string, other: ActorRef<Witness>): Promise<number> {
    await this.hold(gate);
    return other.add(1);
  }
  #note(event: string) {
    appendFileSync(this.journal, `${this.ctx.pool.worker} ${event}\n`);
  }
}
