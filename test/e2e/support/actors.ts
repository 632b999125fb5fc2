import { readFileSync, statfsSync, writeFileSync } from 'node:fs';
import { Actor, type ActorRef } from 'actorcluster';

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
