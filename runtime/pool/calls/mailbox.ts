import { Chain } from '../../system/chain.ts';
import type { Timer } from '../../system/environment.ts';
import { gather, mergeable } from './auto-batch.ts';
import type { IncomingCall } from './incoming-call.ts';
import type { Turns } from './turns.ts';

/** Says which new calls may start. One that passes takes its caller's earlier calls with it, to keep their order. */
export type Gate = (call: IncomingCall) => boolean;

export const SHUT: Gate = () => false;

/**
 * When a call ended, if it did so at once and nothing but its reply has been made since. That time serves as the start
 * of the next call, since reading the clock twice would be a tenth of a call's cost.
 */
export type EndedAt = number | undefined;

/** What runs the calls that a mailbox starts. */
export interface Runner {
  run(call: IncomingCall, now: number): EndedAt;
  runMerged(members: IncomingCall[], now: number): void;
}

/** An actor's queue and lock: it decides which call starts next, and when. */
export class Mailbox {
  /** The call that has the lock. Once that is cleared, the next call starts at the next `pump`. */
  holder: IncomingCall | undefined;
  readonly #locked = new Chain<IncomingCall>();
  readonly #free = new Chain<IncomingCall>();
  #held: Chain<IncomingCall> | undefined;
  #gate: Gate | undefined;
  #pumping = false;
  #batchTimer: Timer | undefined;

  constructor(
    private readonly runner: Runner,
    private readonly turns: Turns,
  ) {}

  get gate(): Gate | undefined {
    return this.#gate;
  }

  set gate(gate: Gate | undefined) {
    if (gate === this.#gate) return;
    this.#gate = gate;
    const waiting = this.waiting();
    for (const call of waiting) this.remove(call);
    this.#held = undefined;
    for (const call of waiting) this.#admit(call);
    this.pump();
  }

  /** Takes a new call, which arrived at `now`. */
  add(call: IncomingCall, now: number): EndedAt {
    if (this.#isClearFor(call) && this.turns.mayStart(this, now)) return this.#runAtOnce(call, now);
    this.#admit(call);
    return void this.pump(now);
  }

  /** Calls `resume` once a call that has started has the lock again. No gate stops it. */
  resume(call: IncomingCall, resume: () => void): void {
    (call.extras ??= {}).resume = resume;
    this.#queueOf(call).push(call);
    this.pump();
  }

  /** Takes out a call that has not started, or that waits to resume. */
  remove(call: IncomingCall): void {
    if (call.state === 'held') this.#held?.remove(call);
    else if (call.state === 'queued' || call.extras?.resume) this.#queueOf(call).remove(call);
    if (call.extras) call.extras.resume = undefined;
  }

  /** The calls that have not started, oldest first. */
  waiting(): IncomingCall[] {
    const calls = [...this.#locked.toArray(), ...this.#free.toArray(), ...(this.#held?.toArray() ?? [])];
    return calls.filter(({ state }) => state !== 'running').sort((a, b) => a.order - b.order);
  }

  find(matches: (call: IncomingCall) => boolean): IncomingCall | undefined {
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

  #isClearFor({ method }: IncomingCall): boolean {
    return !(this.holder ?? this.#gate ?? this.#locked.first ?? this.#free.first ?? method.autoBatch) && !this.#pumping;
  }

  /** Most calls find nothing ahead of them, and pass no queue. */
  #runAtOnce(call: IncomingCall, now: number): EndedAt {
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

  #queueOf(call: IncomingCall): Chain<IncomingCall> {
    return call.method.locks ? this.#locked : this.#free;
  }

  #admit(call: IncomingCall): void {
    if (this.#gate) {
      const held = (this.#held ??= new Chain());
      if (!this.#gate(call)) {
        call.state = 'held';
        return held.push(call);
      }
      for (const earlier of held.toArray().filter((each) => each.isFrom(call.peer, call.caller))) {
        held.remove(earlier);
        this.#enqueue(earlier);
      }
    }
    this.#enqueue(call);
  }

  #enqueue(call: IncomingCall): void {
    call.state = 'queued';
    this.#queueOf(call).push(call);
  }

  /** False if no call can start. */
  #startNext(time: number | undefined): EndedAt | false {
    const locked = this.holder ? undefined : this.#locked.first;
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
  #start(call: IncomingCall, now: number): EndedAt | false {
    if (mergeable(call)) return this.#startMerged(call, now) ? undefined : false;
    const resume = call.extras?.resume;
    this.remove(call);
    if (call.method.locks) this.holder = call;
    return resume ? void resume() : this.runner.run(call, now);
  }

  #startMerged(first: IncomingCall, now: number): boolean {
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
