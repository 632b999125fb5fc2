// One of many processes of a cluster that runs within one real process, on virtual time.
import type { Log } from '../observe/logs/log.ts';
import type { Environment, Timer } from '../system/environment.ts';
import type { Runner, Step, Timeline } from './timeline.ts';

/** What the processes of one machine share. */
export interface Clock {
  /** Its milliseconds for each true one. */
  readonly rate: number;
  /** Its wall time at the start. A change sets the clock. */
  wallStart: number;
}

export interface ProcessParts {
  timeline: Timeline;
  clock: Clock;
  pid: number;
  log: Log;
  randomness: Pick<Environment, 'random' | 'randomHex' | 'uuid'>;
  /** How long input takes to reach it. Default: 0. */
  inputMs?: number;
  /** Gives how late a timer of `ms` is. Default: none is. */
  lateMs?: (ms: number) => number;
}

class VirtualTimer implements Timer {
  #step: Step | undefined;
  #closed = false;

  constructor(private readonly schedule: () => Step | undefined) {
    this.refresh();
  }

  close(): void {
    this.#closed = true;
    if (this.#step) this.#step.run = undefined;
  }

  refresh(): this {
    if (this.#step) this.#step.run = undefined;
    if (!this.#closed) this.#step = this.schedule();
    return this;
  }

  unref(): this {
    return this;
  }
}

/** It has an `Environment` of its own. Once it has ended, its timers and its input are dropped. */
export class VirtualProcess implements Runner {
  readonly clock: Clock;
  readonly pid: number;
  readonly log: Log;
  readonly env: Environment;
  state: 'running' | 'paused' | 'ended' = 'running';
  readonly #onExit = new Set<() => void>();
  readonly #onEnd: ((silently: boolean) => void)[] = [];

  constructor(private readonly parts: ProcessParts) {
    ({ clock: this.clock, pid: this.pid, log: this.log } = parts);
    this.env = this.#environment();
  }

  /** Hands it input from outside. */
  post(run: () => void): void {
    const { timeline, inputMs = 0 } = this.parts;
    timeline.schedule(timeline.now + inputMs, run, 'input', this);
  }

  /** Ends it between two steps. With `silently` its machine has died, and nothing closes its connections. */
  crash(silently = false): void {
    if (this.state === 'ended') return;
    this.state = 'ended';
    for (const ended of this.#onEnd) ended(silently);
  }

  /** Ends it as `process.exit` does. */
  exit(): void {
    if (this.state !== 'ended') for (const callback of this.#onExit) callback();
    this.crash();
  }

  onEnd(callback: (silently: boolean) => void): void {
    if (this.state === 'ended') callback(false);
    else this.#onEnd.push(callback);
  }

  admit(_step: Step): boolean {
    return this.state === 'running';
  }

  #timer(ms: number, callback: () => void): Timer {
    const { timeline, clock, lateMs } = this.parts;
    const waitMs = Math.max(0, ms || 0) / clock.rate;
    return new VirtualTimer(() =>
      ms >= 2 ** 31
        ? undefined
        : timeline.schedule(timeline.now + waitMs + (lateMs?.(waitMs) ?? 0), callback, 'timer', this),
    );
  }

  #environment(): Environment {
    const { timeline, clock, randomness } = this.parts;
    const startedAt = timeline.now;
    return {
      now: () => (timeline.now - startedAt) * clock.rate + 1,
      wallTime: () => Math.floor(clock.wallStart + timeline.now * clock.rate),
      after: (ms, callback) => this.#timer(ms, callback),
      every: (ms, callback) => {
        const timer: Timer = this.#timer(ms, () => (timer.refresh(), callback()));
        return timer;
      },
      nextTurn: (callback) => this.post(callback),
      afterMicrotasks: (callback) => timeline.afterMicrotasks(callback),
      onExit: (callback) => (this.#onExit.add(callback), () => void this.#onExit.delete(callback)),
      random: () => randomness.random(),
      randomHex: (bytes) => randomness.randomHex(bytes),
      uuid: () => randomness.uuid(),
    };
  }
}
