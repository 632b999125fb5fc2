// The types of events and reminders.
import { Actor, type Cluster } from 'actorcluster';

declare const cluster: Cluster;

class Account extends Actor<{ balance: number }> {
  static override idleMs = 60_000;
  static override durable = false;
  static override placement = { label: 'gpu' };
  state = { balance: 0 };

  transfer(to: string, amount: number) {
    this.ctx.cluster.actor(Account, to).deposit.post(amount);
    this.ctx.reminders.set('statement', { method: 'deposit', args: [1], afterMs: 1000 });
    this.ctx.publish(this.state);
    // @ts-expect-error: the event has another type
    this.ctx.publish('text');
    // @ts-expect-error: there is no such method
    this.ctx.reminders.set('statement', { method: 'depositt', afterMs: 1000 });
  }
  deposit(amount: number) {
    this.state.balance += amount;
  }
}

for await (const event of await cluster.subscribe(cluster.actor(Account, 'a'))) {
  event.balance satisfies number;
  // @ts-expect-error: the event has no such field
  void event.amount;
}
for await (const event of await cluster.subscribe<string>('some-id')) event satisfies string;
