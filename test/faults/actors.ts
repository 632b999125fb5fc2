// The actors of the fault suite. They note each run in a file, which outlives a killed pool.
import { randomBytes } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { Actor, actorId, type ActorRef, type Shared } from 'actorcluster';
import { defineAccount } from './bank.ts';
import { now, type Call, type Run, type Stamp } from './history.ts';

/** A line of the journal. */
export type Entry = { run: Run } | { call: Call } | { note: string; at: number };

export interface WriteOptions {
  /** Keeps the lock across an await, so that faults find calls running. */
  sleepMs?: number;
  /** Throws after the change, which must stay. */
  throws?: boolean;
  ballast?: Uint8Array;
}

const shortId = () => randomBytes(4).toString('hex');

class Journalled extends Actor {
  readonly #journal: string;

  constructor(journal: string) {
    super();
    this.#journal = journal;
  }

  override postCreate(reason: string) {
    this._note({ note: `${this.ctx.id} starts (${reason}) in ${this.ctx.pool.id}, pid ${process.pid}`, at: now() });
  }

  override preDestroy(reason: string) {
    this._note({ note: `${this.ctx.id} ends (${reason}), pid ${process.pid}`, at: now() });
  }

  _note(entry: Entry) {
    appendFileSync(this.#journal, `${JSON.stringify(entry)}\n`);
  }
}

export class Ledger extends Journalled {
  state: { last: string | null; ballast: Uint8Array };
  readonly #instance = `${process.pid}-${shortId()}`;
  #runs = 0;

  constructor(journal: string, ballastBytes = 0) {
    super(journal);
    this.state = { last: null, ballast: new Uint8Array(ballastBytes) };
  }

  async write({ caller, seq }: Stamp, { sleepMs, throws }: WriteOptions = {}) {
    const id = `${this.#instance}/${this.#runs++}`;
    this._note({ run: { id, parent: this.state.last, actor: this.ctx.id, caller, seq, pid: process.pid, at: now() } });
    this.state.last = id;
    if (sleepMs) await sleep(sleepMs);
    if (throws) throw Object.assign(new RangeError('as asked'), { run: id });
    return id;
  }

  read() {
    return this.state.last;
  }
}

/** A replica. Its runs name its set, and follow no other run. */
export class Server extends Journalled {
  state = {};

  async serve({ caller, seq }: Stamp, set: string, retries = 0) {
    const id = `${process.pid}-${shortId()}`;
    this._note({ run: { id, parent: null, actor: set, caller, seq, pid: process.pid, at: now(), retries } });
    await sleep(5);
    return id;
  }

  ping() {}

  async lastOf(shared: Shared<Uint32Array>) {
    return (await shared.get()).at(-1);
  }
}

export const Account = defineAccount(Actor, ({ name, journal }) => appendFileSync(journal!, `${name}\n`));

/** A caller that moves. After a crash it starts from its arguments, and so is another caller. */
export class Relay extends Journalled {
  state = { caller: `relay-${shortId()}`, seq: 0 };

  async pass(ledger: ActorRef<Ledger>) {
    const stamp = { caller: this.state.caller, seq: this.state.seq++ };
    const start = now();
    await ledger.write.tell(stamp);
    this._note({
      call: { ...stamp, actor: actorId(ledger), form: 'tell', start, end: now(), result: { kind: 'accepted' } },
    });
  }

  /** Returns once everything passed on before has run. */
  async flush(ledgers: ActorRef<Ledger>[]) {
    await Promise.all(ledgers.map((ledger) => ledger.read()));
  }
}

/** Is created, called once and destroyed. */
export class Guest extends Actor {
  state = { notes: new Uint8Array() };

  keep(notes: Uint8Array<ArrayBuffer>) {
    this.state.notes = notes;
    return notes;
  }
}

/** Lives as long as the soak, and sends values to others. */
export class Resident extends Actor {
  state = { calls: 0 };

  count() {
    return ++this.state.calls;
  }

  async visit(guest: ActorRef<Guest>, bytes: number) {
    return (await guest.keep(new Uint8Array(bytes))).length;
  }

  liveBytes() {
    return liveBytes();
  }

  async *ticks() {
    for (let tick = 0; ; tick++) yield tick;
  }
}

let collect: (() => void) | undefined;

/** The heap and the buffers of this process that a full collection leaves. */
export function liveBytes(): number {
  setFlagsFromString('--expose-gc');
  (collect ??= runInNewContext('gc') as () => void)();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}
