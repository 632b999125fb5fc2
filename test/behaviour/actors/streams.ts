import type { ActorRef } from 'actorcluster';
import { Probe } from './probe.ts';

export class Producer extends Probe {
  #produced = 0;

  async *count(limit = Infinity) {
    this.journal.note('generator started');
    try {
      for (let n = 0; n < limit; n++) {
        this.#produced++;
        yield n;
      }
    } finally {
      this.journal.note('finally');
    }
  }

  produced() {
    return this.#produced;
  }

  *each(values: unknown[]) {
    yield* values;
  }

  async *throwHalfway() {
    yield* [1, 2];
    throw new RangeError('halfway');
  }

  async *yieldUnserializable() {
    try {
      yield 1;
      yield () => 2;
    } finally {
      this.journal.note('finally');
    }
  }

  /** Each step is one `hold`. */
  async *held(...names: string[]) {
    for (const name of names) yield await this.hold(name);
  }

  /** Reads one item, and leaves the stream open. */
  async consume(source: ActorRef<Producer>): Promise<void> {
    for await (const n of source.count.stream()) await this.hold(`item ${n}`);
  }

  async sum(source: ActorRef<Producer>, limit: number): Promise<number> {
    let sum = 0;
    for await (const n of source.count.stream(limit)) sum += n;
    return sum;
  }
}
