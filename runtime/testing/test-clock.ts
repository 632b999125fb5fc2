// The time of a test cluster. It stands still while the cluster has work, and runs like a real clock while all waits.
import { EventLoop } from './event-loop.ts';
import { EventQueue } from './event-queue.ts';
import type { Runner, Step, Timeline } from './timeline.ts';

/** For this long after actors' code has run, and before the end of an `advance`, every timer fires at its own time. */
const EXACT_MS = 2000;
/** Work that goes on for this many ticks, such as a loop that polls, may itself be waiting for a timer. */
const MAX_BUSY_TICKS = 100;

export class TestClock implements Timeline {
  now = 0;
  /** Gives a number that changes whenever actors' code runs. */
  activity: () => number = () => 0;
  readonly #queue = new EventQueue<Step>();
  readonly #afterMicrotasks: (() => void)[] = [];
  readonly #loop = new EventLoop({ turn: () => this.#turn(), tick: (ms) => this.#tick(ms) });
  readonly #waiting: (() => void)[] = [];
  /** How far the time may go. */
  #until = 0;
  #order = 0;
  #state: 'idle' | 'busy' | 'stopped' = 'idle';
  #busyTicks = 0;
  #active = { count: 0, at: 0 };

  schedule(at: number, run: () => void, kind: Step['kind'], runner?: Runner): Step {
    const step = { at, since: this.now, order: this.#order++, run, runner, kind };
    this.#queue.add(step);
    if (at <= this.#until) this.#wake();
    return step;
  }

  afterMicrotasks(callback: () => void): void {
    this.#afterMicrotasks.push(callback);
    this.#wake();
  }

  /** Resolves once the time has moved on by `ms`, and no step is left to take. */
  advance(ms: number): Promise<void> {
    if (this.#state === 'stopped') return Promise.resolve();
    this.#until += ms;
    // The test itself may just have set a timer.
    this.#active.at = this.now;
    this.#wake();
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  stop(): void {
    this.#state = 'stopped';
    this.#loop.close();
    this.#release();
  }

  #wake(): void {
    if (this.#state === 'stopped') return;
    this.#state = 'busy';
    this.#loop.requestTurn();
  }

  #release(): void {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }

  #turn(): void {
    if (this.#state === 'stopped') return;
    const run = this.#afterMicrotasks.shift() ?? this.#next();
    if (run) {
      this.#loop.requestTurn();
      return run();
    }
    this.#state = 'idle';
    this.#busyTicks = 0;
    this.#release();
  }

  #tick(ms: number): void {
    if (this.#state === 'busy' && ++this.#busyTicks < MAX_BUSY_TICKS) return;
    this.now += ms;
    if (this.now < this.#until) return;
    this.#until = this.now;
    this.#release();
    if ((this.#queue.first?.at ?? Infinity) <= this.now) this.#wake();
  }

  #next(): (() => void) | undefined {
    for (;;) {
      const step = this.#queue.first;
      if (step && (!step.run || step.at <= this.now)) {
        this.#queue.take();
        if (step.run && (step.runner?.admit(step) ?? true)) return step.run;
      } else if (this.now < this.#until) {
        this.now = Math.min(this.#until, Math.max(step?.at ?? Infinity, this.#skipTo()));
        this.#busyTicks = 0;
      } else return undefined;
    }
  }

  /**
   * A day has too many heartbeats to run them all. So while no actor runs, the time moves in jumps that grow, and
   * timers shorter than a jump fire late. A timer that an actor's work has set is always longer than the jump.
   */
  #skipTo(): number {
    if (this.#until - this.now <= EXACT_MS) return this.now;
    const count = this.activity();
    if (count !== this.#active.count) this.#active = { count, at: this.now };
    const quietMs = this.now - this.#active.at;
    if (quietMs < EXACT_MS) return this.now;
    const jumpMs = Math.floor(quietMs / 2);
    let end = Math.min(this.now + jumpMs, this.#until - EXACT_MS);
    for (const { run, at, since } of this.#queue.all) if (run && at - since > jumpMs) end = Math.min(end, at);
    return end;
  }
}
