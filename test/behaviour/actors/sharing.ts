import type { ActorRef, MethodOptions } from 'actorcluster';
import { Probe } from './probe.ts';

/** Makes one nested call, whose promise all of its own calls await. */
export class Sharer extends Probe {
  static override methods: MethodOptions = { load: { lock: false }, loadIndirectly: { lock: false } };
  #loading: Promise<string> | undefined;

  load(name: string, child: ActorRef<Probe>): Promise<string> {
    return this.#await(name, (this.#loading ??= child.hold('work')));
  }

  /** Shares the promise of an async function, behind which the runtime cannot see the nested call. */
  loadIndirectly(name: string, child: ActorRef<Probe>): Promise<string> {
    const work = async () => await child.hold.with({ detached: true })('work');
    return this.#await(name, (this.#loading ??= work()));
  }

  async #await(name: string, loading: Promise<string>): Promise<string> {
    this.ctx.signal.addEventListener('abort', () => this.journal.note(`${name} aborted`));
    this.journal.note(`${name} started`);
    return await loading;
  }
}
