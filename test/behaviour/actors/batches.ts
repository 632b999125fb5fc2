import type { MethodOptions } from 'actorcluster';
import { Probe } from './probe.ts';

/** Keeps, as its items, the size of each batch that a batch version got. */
export class Batcher extends Probe {
  static override methods: MethodOptions = {
    both: { batch: 'bothMany' },
    scale: { batch: 'scaleMany' },
    short: { batch: 'shortMany' },
    auto: { batch: 'autoMany', autoBatch: { maxSize: 4, maxWaitMs: 30_000 } },
    prompt: { batch: 'autoMany', autoBatch: { maxSize: 1000, maxWaitMs: 5 } },
    autoShort: { batch: 'shortMany', autoBatch: { maxSize: 2, maxWaitMs: 30_000 } },
  };

  both(n: number) {
    return `single ${n}`;
  }

  bothMany(calls: [n: number][]) {
    this.push(calls.length);
    return calls.map(([n]) => `batch ${n}`);
  }

  declare scale: (n: number, factor?: number) => number;

  async scaleMany(calls: [n: number, factor?: number][]) {
    this.push(calls.length);
    return calls.map(([n, factor = 2]) => n * factor);
  }

  declare short: (n: number) => number;
  declare autoShort: (n: number) => number;

  shortMany(calls: [n: number][]) {
    return calls.slice(1).map(([n]) => n);
  }

  auto(_n: number): number {
    throw new Error('The single version of an auto-batched method ran');
  }

  declare prompt: (n: number) => number;

  autoMany(calls: [n: number][]) {
    this.push(calls.length);
    if (calls.some(([n]) => n === 13) && !this.journal.has('dying')) this.die('signal');
    if (calls.some(([n]) => Number.isNaN(n))) throw new TypeError('not a number');
    return calls.map(([n]) => (n < 0 ? new RangeError(`${n} is negative`) : n * 10));
  }

  pushPositive(n: number) {
    if (n < 0) throw new RangeError(`${n} is negative`);
    return this.push(n);
  }
}
