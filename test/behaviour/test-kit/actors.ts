import { Actor, defineValue, type ActorRef, type MethodOptions, type StartReason, type StopReason } from 'actorcluster';
import { fetchRate } from './rates.ts';

/** What the hooks have done. The test reads it, since the actors run in its own process. */
export const seen: string[] = [];

export class Overdrawn extends Error {}

export class Counter extends Actor {
  static override methods: MethodOptions = { double: { batch: 'doubleAll', autoBatch: { maxWaitMs: 20 } } };
  state = { count: 0, days: new Map<string, Date>() };

  override postCreate(reason: StartReason) {
    seen.push(`${this.ctx.id} ${reason}`);
    const { id, lifetime } = this.ctx;
    lifetime.addEventListener('abort', () => seen.push(`${id} is over`));
  }

  override preDestroy(reason: StopReason) {
    seen.push(`${this.ctx.id} ends: ${reason}`);
  }

  add(amount = 1) {
    if (this.state.count + amount < 0) throw new Overdrawn('Too much.');
    return (this.state.count += amount);
  }

  /** Adds one now, and again after each `ms`. */
  async repeat(ms: number) {
    this.add();
    await this.ctx.self.repeat.with({ afterMs: ms }).tell(ms);
  }

  note(day: Date) {
    this.state.days.set('last', day);
  }

  echo<Value>(value: Value) {
    return value;
  }

  async convert(currency: string) {
    return this.state.count * (await fetchRate(currency));
  }

  async sleep(ms: number) {
    await new Promise((resolve) => setTimeout(resolve, ms));
    return this.add();
  }

  hang() {
    return new Promise<never>(() => {});
  }

  async callBack(other: ActorRef<Counter>): Promise<number> {
    return other.addTo(this.ctx.self as ActorRef<Counter>);
  }

  addTo(other: ActorRef<Counter>): Promise<number> {
    return other.add();
  }

  async addWhileUnlocked(other: ActorRef<Counter>): Promise<number> {
    return this.ctx.unlocked(other.addTo(this.ctx.self as ActorRef<Counter>));
  }

  double(value: number) {
    return [2 * value, 1];
  }

  doubleAll(calls: [number][]) {
    return calls.map(([value]) => [2 * value, calls.length]);
  }

  *count(to: number) {
    for (let n = 0; n < to; n++) yield n;
  }
}

export class Account extends Actor<number> {
  static override idleMs = 60_000;
  static override methods: MethodOptions = { balance: { readOnly: true }, cheat: { readOnly: true } };
  state = { balance: 0, statements: 0 };

  override postCreate(reason: StartReason) {
    seen.push(`${this.ctx.key} ${reason}`);
  }

  transfer(to: string, amount: number) {
    this.state.balance -= amount;
    this.ctx.cluster.actor(Account, to).deposit.post(amount);
  }

  deposit(amount: number) {
    this.ctx.publish((this.state.balance += amount));
  }

  remind(times: { afterMs?: number; everyMs?: number }) {
    this.ctx.reminders.set('statement', { method: 'sendStatement', ...times });
  }

  sendStatement() {
    this.state.statements++;
  }

  balance() {
    return this.state.balance;
  }

  cheat() {
    this.state.balance++;
  }
}

export class Price {
  constructor(readonly cents: number) {}
}

export const valueTypes = [
  defineValue(Price, { name: 'Price', encode: ({ cents }) => cents, decode: (cents) => new Price(cents) }),
];
