import { Actor } from 'actorcluster';

export class Purse extends Actor {
  state = { coins: 0 };

  add(coins: number): number {
    return (this.state.coins += coins);
  }

  payEvery(to: string, everyMs: number): void {
    this.ctx.reminders.set('pay', { method: 'pay', args: [to], afterMs: everyMs, everyMs });
  }

  pay(to: string): void {
    this.state.coins--;
    this.ctx.cluster.actor(Purse, to).add.post(1);
  }
}

export class Scratch extends Purse {
  static override durable = false;
}
