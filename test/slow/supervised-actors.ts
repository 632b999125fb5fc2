// Actors that a test steers through files in one folder, where they also keep a journal.
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Actor } from 'actorcluster';

class Handle {}

export class Steered extends Actor {
  state: { count: number; handle?: Handle } = { count: 0 };

  constructor(private readonly folder: string) {
    super();
  }
  override postCreate(reason: string) {
    this.#note(`start ${reason}`);
    if (this.#has('database-away')) throw new Error('The database is away.');
  }
  override async preDestroy(reason: string) {
    this.#note(`stop ${reason}`);
    while (this.#has('hold-stop')) await sleep(10);
  }
  add() {
    return ++this.state.count;
  }
  /** While it has a handle, its state cannot be saved. */
  setHandle(on: boolean) {
    if (on) this.state.handle = new Handle();
    else delete this.state.handle;
  }
  async endSelf(how: 'destroyActor' | 'restartActor') {
    await this.ctx.cluster[how](this.ctx.id);
  }
  spin() {
    this.#note('spin');
    while (this.#has('spin'));
  }
  #has(name: string) {
    return existsSync(`${this.folder}/${name}`);
  }
  #note(step: string) {
    appendFileSync(`${this.folder}/journal`, `${this.ctx.id} ${step}\n`);
  }
}
