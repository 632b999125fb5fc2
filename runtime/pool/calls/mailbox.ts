import { Chain } from '../../system/chain.ts';
import type { Timer } from '../../system/environment.ts';
import { gather } from './auto-batch.ts';
import type { MailboxItem } from './mailbox-item.ts';
import type { Turns } from './turns.ts';

/** Says which new calls may start. One that passes takes its caller's earlier calls with it, to keep their order. */
export type Gate<Item> = (call: Item) => boolean;

/**
 * When a call ended, if it did so at once and nothing but its reply has been made since. That time serves as the start
 * of the next call, since reading the clock twice would be a tenth of a call's cost.
 */
export type EndedAt = number | undefined;

/** Why no call gets the lock, as bits. */
export const Pause = { Store: 1, Outbox: 2 } as const;

/** What runs the calls that a mailbox starts. */
export interface Runner<Item> {
  run(call: Item, now: number): EndedAt;
  runMerged(members: Item[], now: number): void;
}

/** An actor's queue and lock: it decides which call starts next, and when. */
export class Mailbox<Item extends MailboxItem<Item>> {
  /** The call that has the lock. Once that is cleared, the next call starts at the next `pump`. */
  holder: Item | undefined;
  readonly #locked = new Chain<Item>();
  readonly #free = new Chain<Item>();
  #held: Chain<Item> | undefined;
  #gate: Gate<Item> | undefined;
  /** The calls that have started and wait for the lock again, with what to do once they have it. */
  #resuming: Map<Item, () => void> | undefined;
  #arrivals = 0;
  #lockPaused = 0;
  #pumping = false;
  #batchTimer: Timer | undefined;

  constructor(
    private readonly runner: Runner<Item>,
    private readonly turns: Turns,
  ) {}

  /** How many calls it has taken. */
  get arrivals(): number {
    return this.#arrivals;
  }

  /** While paused, no call gets the lock. Lock-free calls go on. */
  pauseLock(paused: boolean, cause: number): void {
    if (paused === Boolean(this.#lockPaused & cause)) return;
    this.#lockPaused ^= cause;
    if (!paused) this.pump();
  }

  /** Without a gate, every call may start. */
  setGate(gate: Gate<Item> | undefined): void {
    if (gate === this.#gate) return;
    this.#gate = gate;
    const waiting = this.waiting();
    for (const call of waiting) this.remove(call);
    this.#held = undefined;
    for (const call of waiting) this.#admit(call);
    this.pump();
  }

  /** Takes a new call, which arrived at `now`. */
  add(call: Item, now: number): EndedAt {
    call.order = ++this.#arrivals;
    if (this.#isClearFor(call) && this.turns.mayStart(this, now)) return this.#runAtOnce(call, now);
    this.#admit(call);
    return void this.pump(now);
  }

  /** Calls `resume` once a call that has started has the lock again. No gate stops it. */
  resume(call: Item, resume: () => void): void {
    (this.#resuming ??= new Map()).set(call, resume);
    this.#queueOf(call).push(call);
    this.pump();
  }

  isResuming(call: Item): boolean {
    return this.#resuming?.has(call) === true;
  }

  /** Lets a call that waits to resume go on without the lock, because it has ended. */
  cancelResume(call: Item): void {
    const resume = this.#resuming?.get(call);
    if (!resume) return;
    this.remove(call);
    resume();
  }

  /** Takes out a call that has not started, or that waits to resume. */
  remove(call: Item): void {
    if (call.state === 'held') this.#held?.remove(call);
    else if (call.state === 'queued' || this.#resuming?.delete(call)) this.#queueOf(call).remove(call);
    if (this.#resuming?.size === 0) this.#resuming = undefined;
  }

  /** The calls that have not started, oldest first. */
  waiting(): Item[] {
    const calls = [...this.#locked.toArray(), ...this.#free.toArray(), ...(this.#held?.toArray() ?? [])];
    return calls.filter(({ state }) => state !== 'running').sort((a, b) => a.order - b.order);
  }

  find(matches: (call: Item) => boolean): Item | undefined {
    return this.#locked.find(matches) ?? this.#free.find(matches) ?? this.#held?.find(matches);
  }

  /** Starts whatever can start. */
  pump(now?: number): void {
    if (this.#pumping) return;
    this.#pumping = true;
    try {
      for (let time: EndedAt | false = now; time !== false;) time = this.#startNext(time);
    } finally {
      this.#pumping = false;
    }
  }

  #isClearFor({ method }: Item): boolean {
    if (this.#pumping || this.#lockPaused) return false;
    return !(this.holder ?? this.#gate ?? this.#locked.first ?? this.#free.first ?? method.autoBatch);
  }

  /** Most calls find nothing ahead of them, and pass no queue. */
  #runAtOnce(call: Item, now: number): EndedAt {
    if (call.method.locks) this.holder = call;
    this.#pumping = true;
    let endedAt: EndedAt;
    try {
      endedAt = this.runner.run(call, now);
    } finally {
      this.#pumping = false;
    }
    return (this.#locked.first ?? this.#free.first) ? void this.pump() : endedAt;
  }

  #queueOf(call: Item): Chain<Item> {
    return call.method.locks ? this.#locked : this.#free;
  }

  #admit(call: Item): void {
    if (this.#gate) {
      const held = (this.#held ??= new Chain());
      if (!this.#gate(call)) {
        call.state = 'held';
        return held.push(call);
      }
      for (const earlier of held.toArray().filter((each) => each.sharesCallerWith(call))) {
        held.remove(earlier);
        this.#enqueue(earlier);
      }
    }
    this.#enqueue(call);
  }

  #enqueue(call: Item): void {
    call.state = 'queued';
    this.#queueOf(call).push(call);
  }

  /** False if no call can start. */
  #startNext(time: number | undefined): EndedAt | false {
    const locked = this.holder || this.#lockPaused ? undefined : this.#locked.first;
    const free = this.#free.first;
    const first = locked && (!free || locked.order < free.order) ? locked : free;
    if (!first) return false;
    const now = time ?? this.turns.env.now();
    if (!this.turns.mayStart(this, now)) return false;
    const second = first === locked ? free : locked;
    const started = this.#start(first, now);
    return started === false && second ? this.#start(second, now) : started;
  }

  /** False if the call is to wait for others to make a batch with. */
  #start(call: Item, now: number): EndedAt | false {
    if (call.mergeable) return this.#startMerged(call, now) ? undefined : false;
    const resume = this.#resuming?.get(call);
    this.remove(call);
    if (call.method.locks) this.holder = call;
    return resume ? void resume() : this.runner.run(call, now);
  }

  #startMerged(first: Item, now: number): boolean {
    const members = gather(first, now);
    this.#batchTimer?.close();
    if (typeof members === 'number') {
      this.#batchTimer = this.turns.env.after(members, () => this.pump());
      return false;
    }
    for (const member of members) this.remove(member);
    this.runner.runMerged(members, now);
    return true;
  }
}
