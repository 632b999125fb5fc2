// The actors module of the edge cases: the suite's actors, and some that call others from their hooks.
import type { ActorRef, StartReason } from 'actorcluster';
import { methodOf, Probe } from './probe.ts';

export { Hooked } from './hooks.ts';
export { Probe } from './probe.ts';
export { Producer } from './streams.ts';

/** A call, as data. `SELF` among its arguments stands for the ref of the actor that makes it. */
export type Request = [target: ActorRef<unknown>, method: string, ...args: unknown[]];

export const SELF = 'self';

export interface Script {
  postCreate?: Request;
  preDestroy?: Request;
  /** Told when `lifetime` aborts. */
  lastWords?: Request;
  /** Tells itself something in `postCreate`, then fails. */
  stillborn?: boolean;
}

export class Scripted extends Probe {
  constructor(
    journalPath: string,
    private readonly script: Script = {},
  ) {
    super(journalPath);
  }

  override async postCreate(reason: StartReason) {
    const { postCreate, lastWords, stillborn } = this.script;
    if (lastWords && reason === 'created') {
      const [target, method, ...args] = lastWords;
      this.ctx.lifetime.addEventListener('abort', () => void methodOf(target, method).tell(...args));
    }
    if (stillborn) {
      this.spin();
      throw new Error('stillborn');
    }
    await this.#make(postCreate);
  }

  override preDestroy() {
    return this.#make(this.script.preDestroy);
  }

  spin() {
    this.state.items = ['spinning'];
    void methodOf(this.ctx.self, 'spin').tell();
  }

  async spawn(id: string, script: Script): Promise<void> {
    await this.ctx.cluster.createActor(Scripted, { id, args: [this.journal.path, script] });
  }

  /** Does not await the creation, and holds the lock. */
  spawnThenHold(id: string, script: Script) {
    void this.ctx.cluster.createActor(Scripted, { id, args: [this.journal.path, script] });
    return this.hold(id);
  }

  async end(how: 'destroyActor' | 'restartActor', other: ActorRef<unknown>): Promise<void> {
    this.journal.note('ending');
    await this.ctx.cluster[how](other);
  }

  async #make(request: Request | undefined): Promise<void> {
    if (!request || this.journal.has('test over')) return;
    const [target, method, ...args] = request;
    await this.relay(target, method, ...args.map((each) => (each === SELF ? this.ctx.self : each)));
  }
}
