import { readFileSync, statfsSync, writeFileSync } from 'node:fs';
import { Actor } from 'actorcluster';

export class Counter extends Actor {
  state = { count: 0 };

  add(n: number) {
    return (this.state.count += n);
  }
}

export class Probe extends Actor {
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
