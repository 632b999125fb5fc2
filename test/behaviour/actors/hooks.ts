import type { ActorRef, StartReason, StopReason } from 'actorcluster';
import { Probe } from './probe.ts';

/** Notes its hooks. A line such as "make postCreate throw" in the journal changes what a hook does. */
export class Hooked extends Probe {
  /** Not in `state`, so it neither moves nor is stored. */
  scratch = 'fresh';

  constructor(journalPath: string) {
    super(journalPath);
    this.journal.note('constructor');
    this.#misbehave('constructor');
    if (this.#asked('constructor use ctx')) this.journal.note(this.ctx.id);
  }

  override async postCreate(reason: StartReason) {
    this.journal.note(`postCreate ${reason} [${this.state.items}]`);
    await this.#run('postCreate');
  }

  override async preDestroy(reason: StopReason) {
    this.journal.note(`preDestroy ${reason} [${this.state.items}]`);
    await this.#run('preDestroy');
  }

  swapScratch(next: string) {
    const before = this.scratch;
    this.scratch = next;
    return before;
  }

  async #run(hook: string) {
    this.#misbehave(hook);
    if (this.#asked(`${hook} wait`)) await this.journal.wait(`${hook} go`);
    if (this.#asked(`${hook} call itself`)) await this.ctx.self.push(hook);
  }

  #misbehave(hook: string) {
    if (this.#asked(`${hook} throw once`) && !this.journal.has('threw once')) {
      this.journal.note('threw once');
      throw new Error('only this once');
    }
    if (this.#asked(`${hook} throw`)) throw new SyntaxError(`${hook} threw`);
    if (this.#asked(`${hook} exit`)) process.exit(9);
  }

  #asked(what: string) {
    return this.journal.has(`make ${what}`) && !this.journal.has('behave') && !this.journal.has('test over');
  }
}

/** Creates a child that reports back from its postCreate. */
export class Parent extends Probe {
  async createChild(unlocked: boolean): Promise<void> {
    const creating = this.ctx.cluster.createActor(Child, { args: [this.journal.path, this.ctx.self], id: 'child' });
    await (unlocked ? this.ctx.unlocked(creating) : creating);
  }
}

export class Child extends Probe {
  constructor(
    journalPath: string,
    private readonly parent: ActorRef<Probe>,
  ) {
    super(journalPath);
  }

  override async postCreate() {
    await this.parent.push('child is here');
  }
}
