import { setTimeout as sleep } from 'node:timers/promises';
import type { ActorRef, MethodOptions } from 'actorcluster';
import { methodOf, Probe } from './probe.ts';

/** What the tests of `map` and of replica sets call. */
export class Server extends Probe {
  static override methods: MethodOptions = {
    step: { lock: false },
    size: { batch: 'sizes', autoBatch: { maxSize: 16, maxWaitMs: 60_000 } },
  };

  declare size: (n: number) => number;

  override async postCreate() {
    if (!this.journal.has('hold starts')) return;
    this.journal.note('start held');
    await this.journal.wait('starts go');
  }

  who() {
    return this.ctx.id;
  }

  multiply(n: number, by = 2) {
    if (n < 0) throw new RangeError(`${n} is negative`);
    return n * by;
  }

  /** Holds if its item is a name, and otherwise returns at once. */
  step(item: number | string) {
    return typeof item === 'string' ? this.hold(item) : item;
  }

  /** Each call gets the size of its batch. */
  sizes(entries: unknown[]) {
    return entries.map(() => entries.length);
  }

  /** Notes the call. The replica of the id `stuck` then holds, and the others go on. */
  async serve(name: string, stuck?: string) {
    this.journal.note(`served ${name}`);
    await (stuck === this.ctx.id ? this.hold('stuck') : sleep(1));
    return this.ctx.id;
  }

  ownerOf(set: ActorRef<unknown>, key: number): Promise<string> {
    return methodOf(set, 'who').with({ key })();
  }

  *count(to: number) {
    for (let n = 1; n <= to; n++) yield n;
  }

  async sumOfMap(target: ActorRef<unknown>, items: number[]) {
    let sum = 0;
    for await (const product of methodOf(target, 'multiply').map(items)) sum += product;
    return sum;
  }
}
