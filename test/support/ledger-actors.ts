import { Actor, type MethodOptions } from 'actorcluster';

export class Account extends Actor<{ balance: number }> {
  static override idleMs = 300;
  static override methods: MethodOptions = { read: { readOnly: true } };
  state = { balance: 100, statements: 0, scan: new Uint8Array() };

  read() {
    return { balance: this.state.balance, statements: this.state.statements, bytes: this.state.scan.length };
  }
  transfer(to: string, amount: number) {
    this.state.balance -= amount;
    this.ctx.cluster.actor(Account, to).deposit.post(amount);
    this.ctx.publish({ balance: this.state.balance });
  }
  deposit(amount: number) {
    this.state.balance += amount;
    this.ctx.publish({ balance: this.state.balance });
  }
  orderStatement(afterMs: number) {
    this.ctx.reminders.set('statement', { method: 'sendStatement', afterMs });
  }
  sendStatement() {
    this.state.statements++;
    this.ctx.cluster.actor(Account, 'archive').deposit.post(1);
  }
  forward(to: string, bytes: number) {
    this.ctx.cluster.actor(Account, to).keep.post(new Uint8Array(bytes));
  }
  keep(scan: Uint8Array<ArrayBuffer>) {
    this.state.scan = scan;
  }
}
