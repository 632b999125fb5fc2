// Actors whose start can be held up or broken from outside.
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Actor, type ActorRef } from 'actorcluster';

/** Throws, from one of its hooks, something that cannot even be turned into text. */
export class Mute extends Actor {
  constructor(private readonly hook: string) {
    super();
  }
  override postCreate() {
    if (this.hook === 'postCreate') throw Object.create(null);
  }
  override preDestroy() {
    throw Object.create(null);
  }
}

/** Notes its steps in `<folder>/journal`, and is held at a step for as long as the file of that name exists there. */
export class Held extends Actor {
  state = { count: 0 };

  constructor(private readonly folder: string) {
    super();
  }
  override async postCreate() {
    // The file is looked at only once, so that this instance never gets past it.
    const [hangs, spins] = [this.#has('hang'), this.#has('spin')];
    this.#note('postCreate');
    if (hangs) await new Promise(() => {});
    if (spins) this.spin();
  }
  override preDestroy() {
    return this.#pass('preDestroy');
  }
  add() {
    return ++this.state.count;
  }
  async slowAdd(ms: number) {
    await sleep(ms);
    return this.add();
  }
  async relay(other: ActorRef<Held>): Promise<number> {
    await this.#pass('relay');
    return other.add();
  }
  spin() {
    this.#note('spin');
    for (;;);
  }
  async #pass(step: string) {
    this.#note(step);
    while (this.#has(step)) await sleep(10);
  }
  #has(name: string) {
    return existsSync(`${this.folder}/${name}`);
  }
  #note(step: string) {
    appendFileSync(`${this.folder}/journal`, `${this.ctx.id} ${step}\n`);
  }
}
