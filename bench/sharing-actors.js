import { Actor } from 'actorcluster';
import { joinGroup } from 'actorcluster/collective';
import { timed } from './measure.js';

export class Searcher extends Actor {
  async last(table) {
    return (await table.get()).at(-1);
  }

  /** Keeps the table, and touches each of its pages. */
  async load(table) {
    this.rows = await table.get();
    let sum = 0;
    for (let at = 0; at < this.rows.length; at += 1024) sum += this.rows[at];
    return sum;
  }
}

export class Publisher extends Actor {
  rows = new Float32Array(32 * 2 ** 20).map(Math.random);

  share() {
    return this.ctx.cluster.share(this.rows);
  }

  /** The milliseconds from sharing the table until all the searchers have read it. */
  async publish(searchers) {
    let table;
    const ms = await timed(async () => {
      table = await this.share();
      const lasts = await Promise.all(searchers.map((searcher) => searcher.last(table)));
      if (lasts.some((last) => last !== this.rows.at(-1))) throw new Error('A searcher has read a wrong value.');
    });
    await table.release();
    return ms;
  }
}

export class Rank extends Actor {
  async join(rank, size) {
    this.gradients = new Float32Array(4 * 2 ** 20).map(Math.random);
    this.group = await joinGroup(this.ctx, { name: 'bench', rank, size });
  }

  /** The sum is taken in place, so the element that is checked is set again each time. */
  async allreduce() {
    this.gradients.fill(this.group.rank + 1, -1);
    return (await this.group.allreduce(this.gradients)).at(-1);
  }
}
