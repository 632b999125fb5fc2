// Actors that post, remind, publish and sleep. They run in the test's own process.
import { Actor, type ActorRef, type MethodOptions, type ReminderOptions } from 'actorcluster';

/** What the actors have done, whether it was stored or not. */
export const seen: string[] = [];

export class Account extends Actor<unknown> {
  static override idleMs = 10_000;
  static override methods: MethodOptions = {
    entries: { readOnly: true },
    cheat: { readOnly: true },
    hear: { lock: false },
  };
  state: { entries: unknown[]; extra?: unknown } = { entries: [] };

  override postCreate(reason: string) {
    seen.push(`${this.ctx.key} ${reason}`);
  }
  override preDestroy(reason: string) {
    seen.push(`${this.ctx.key} ${reason}`);
  }
  entries() {
    return this.state.entries;
  }
  cheat() {
    this.state.entries.push('cheated');
  }
  add(entry: unknown) {
    this.ctx.publish(entry);
    return this.state.entries.push(entry);
  }
  hear(entry: unknown) {
    this.add(entry);
  }
  /** Throws the first `times` times. */
  addAndThrow(entry: unknown, times = Infinity) {
    if (this.add(entry) <= times) throw new Error('It went wrong.');
  }
  send(to: ActorRef<Account>, entries: unknown[], method: 'add' | 'hear' | 'addAndThrow' = 'add') {
    for (const entry of entries) to[method].post(entry);
  }
  /** Does all that is stored with the state, and then makes the state unfit for that. */
  spoil(to: ActorRef<Account>) {
    this.send(to, ['spoilt']);
    this.remind('spoilt', { method: 'add', args: ['spoilt'], afterMs: 0 });
    this.add('spoilt');
    this.state.extra = () => {};
  }
  publishMany(count: number) {
    for (let n = 0; n < count; n++) this.ctx.publish(n);
  }
  remind(name: string, options: ReminderOptions) {
    this.ctx.reminders.set(name, options as never);
  }
  forget(name: string) {
    return this.ctx.reminders.clear(name);
  }
  reminders() {
    return this.ctx.reminders.list();
  }
  expire() {
    return this.ctx.cluster.destroyActor(this.ctx.self);
  }
}

export class Session extends Account {
  static override durable = false;
}
