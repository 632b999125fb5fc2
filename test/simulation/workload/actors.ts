// The actors of a simulated run. They take their time and their timers from the process that they run in.
import { Actor } from '../../../runtime/actor/actor.ts';
import { actorId, type ActorRef } from '../../../runtime/actor/ref.ts';
import type { Shared } from '../../../runtime/actor/shared.ts';
import { sleep } from '../../../runtime/system/waiting.ts';
import type { Stamp } from '../../faults/history.ts';
import { currentProcess } from '../kernel/world.ts';
import { currentHistory, newName, now, openCall, pause, settleCall } from './recorder.ts';

export interface WriteOptions {
  /** Keeps the lock across an await, so that faults find calls running. */
  sleepMs?: number;
  /** Throws after the change, which must stay. */
  throws?: boolean;
}

export class Ledger extends Actor {
  state: { last: string | null } = { last: null };
  readonly #instance = newName();
  #runs = 0;

  write(stamp: Stamp): string {
    const id = `${this.#instance}/${this.#runs++}`;
    const run = { ...stamp, id, parent: this.state.last, actor: this.ctx.id, pid: currentProcess().pid, at: now() };
    currentHistory().runs.push(run);
    this.ctx.publish(id);
    return (this.state.last = id);
  }

  async writeSlowly(stamp: Stamp, { sleepMs, throws }: WriteOptions): Promise<string> {
    const run = this.write(stamp);
    if (sleepMs) await pause(sleepMs);
    if (throws) throw Object.assign(new RangeError('as asked'), { run });
    return run;
  }

  async *writeAndCount(stamp: Stamp, items: number) {
    this.write(stamp);
    for (let item = 0; item < items; item++) yield (await pause(2), item);
  }

  read(): string | null {
    return this.state.last;
  }
}

export interface RelayOptions {
  durable: boolean;
  /** The ledger that its hooks call. */
  hooked: ActorRef<Ledger> | undefined;
}

/** A caller that moves. After a crash it is another caller, since its count of calls may have gone back. */
export class Relay extends Actor {
  state = { caller: `relay-${newName()}`, seq: 0 };

  constructor(private readonly options: RelayOptions) {
    super();
  }

  override async postCreate() {
    // A crash during this hook brings the same state back, so its call is counted apart.
    this.#own = { caller: `relay-${newName()}`, seq: 0 };
    if (this.options.hooked) await this.forward(this.options.hooked);
    // A durable relay's count goes back with each call that is not stored.
    if (!this.options.durable) this.#own = undefined;
  }

  override async preDestroy() {
    if (this.options.hooked) await this.pass(this.options.hooked);
  }

  #own: Stamp | undefined;

  pass(ledger: ActorRef<Ledger>) {
    return this.#send(ledger, 'tell');
  }

  forward(ledger: ActorRef<Ledger>) {
    return this.#send(ledger, 'write');
  }

  async read(shared: Shared<Uint32Array>) {
    return (await shared.get())[0];
  }

  /** Returns once everything passed on before has run. */
  async flush(ledgers: ActorRef<Ledger>[]) {
    await Promise.all(ledgers.map((ledger) => ledger.read()));
  }

  async #send(ledger: ActorRef<Ledger>, form: 'tell' | 'write'): Promise<void> {
    const { signal } = this.ctx;
    const count = this.#own ?? this.state;
    const stamp = { caller: count.caller, seq: count.seq++ };
    const call = openCall(stamp, actorId(ledger), form);
    await settleCall(call, form === 'tell' ? ledger.write.tell(stamp) : ledger.write(stamp));
    if (signal.aborted) call.givenUpBy = 'CANCELLED';
    // An instance that has been given up may be told anything, or nothing.
    if (!this.ctx.lifetime.aborted) currentHistory().calls.push(call);
  }
}

/** Is created, called and destroyed. */
export class Guest extends Actor {
  state = { visits: 0 };

  constructor(private readonly hooks: { startMs: number; endMs: number }) {
    super();
  }

  /** With `Infinity` it waits until it is called off, as one does whose database is away. */
  override async postCreate() {
    const { startMs } = this.hooks;
    if (startMs) await sleep(currentProcess().env, startMs, { signal: this.ctx.signal }).catch(() => {});
  }

  override async preDestroy() {
    if (this.hooks.endMs) await pause(this.hooks.endMs);
  }

  visit() {
    return ++this.state.visits;
  }

  quit() {
    return this.ctx.cluster.destroyActor(this.ctx.id);
  }
}
