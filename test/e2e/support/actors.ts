import { readFileSync, statfsSync, writeFileSync } from 'node:fs';
import { Actor, type ActorRef, type Shared } from 'actorcluster';
import { joinGroup } from 'actorcluster/collective';

export class Counter extends Actor {
  state = { count: 0 };

  add(n: number) {
    return (this.state.count += n);
  }
}

export class Holder extends Actor {
  state = { bytes: new Uint8Array() };

  hold(size: number) {
    this.state.bytes = new Uint8Array(size);
  }
}

export class Probe extends Actor {
  echo<T>(value: T) {
    return value;
  }

  /** Sends another probe 16 MiB of this text, and says whether this pod then has a direct connection to a worker. */
  async sendLarge(other: ActorRef<Probe>, text: string): Promise<boolean> {
    await other.echo(Buffer.alloc(2 ** 24, text));
    const ports = [...readFileSync('/proc/net/tcp', 'utf8').matchAll(/:(\w{4}) \w+:(\w{4}) 01 /g)];
    return ports
      .flatMap((match) => match.slice(1))
      .some((hex) => parseInt(hex, 16) >= 15_100 && parseInt(hex, 16) <= 15_355);
  }

  /** Keeps the pool busy. */
  spin(ms: number) {
    for (const end = performance.now() + ms; performance.now() < end;);
  }

  variable(name: string) {
    return process.env[name];
  }

  capacityOf(folder: string) {
    const { blocks, bsize } = statfsSync(folder);
    return blocks * bsize;
  }

  writeAndRead(file: string) {
    writeFileSync(file, 'written');
    return readFileSync(file, 'utf8');
  }

  /** Under cgroup v1 the kernel kills one process, by default the biggest. `victim` says which it is to be. */
  exhaustMemory(victim: 'pool' | 'worker') {
    writeFileSync(`/proc/${victim === 'pool' ? process.pid : process.ppid}/oom_score_adj`, '1000');
    const held = [];
    for (;;) held.push(Buffer.alloc(16 * 2 ** 20, 1));
  }
}

export class Trainer extends Actor {
  async last(table: Shared<Float32Array>) {
    return (await table.get()).at(-1);
  }

  /** The first and the last element of the sum over all members. */
  async sum(rank: number, size: number) {
    const group = await joinGroup(this.ctx, { name: 'train', rank, size });
    const sums = await group.allreduce(new Float32Array(2 ** 22).fill(rank + 1));
    return [sums[0], sums.at(-1)];
  }
}

export class Account extends Actor<number> {
  static override idleMs = 500;
  state = { balance: 0 };

  deposit(amount: number) {
    this.ctx.publish((this.state.balance += amount));
    return this.state.balance;
  }

  transfer(to: string, amount: number) {
    this.state.balance -= amount;
    this.ctx.cluster.actor(Account, to).deposit.post(amount);
  }

  transferLater(afterMs: number, to: string, amount: number) {
    this.ctx.reminders.set('transfer', { method: 'transfer', args: [to, amount], afterMs });
  }
}

/** A keyed actor that stays awake, and stores nothing. */
export class Session extends Counter {
  static override idleMs = Infinity;
  static override durable = false;
}
