// A simulated process: its own `Environment`, on the clock of its machine.
import type { Log } from '../../../runtime/observe/logs/log.ts';
import type { Environment, Timer } from '../../../runtime/system/environment.ts';
import type { Random } from './random.ts';
import type { Runner, Scheduler, Step } from './scheduler.ts';

/** What the processes of one machine share. */
export interface Clock {
  /** Its milliseconds for each true one. */
  readonly rate: number;
  /** Its wall time at the start. A change sets the clock. */
  wallStart: number;
}

export interface LogLine {
  level: 'debug' | 'info' | 'warn' | 'error';
  fields: object;
  message: string;
}

export interface ProcessParts {
  scheduler: Scheduler;
  random: Random;
  clock: Clock;
  name: string;
  pid: number;
  onLog(line: LogLine): void;
}

const TURN_MS = 0.01;

class SimulatedTimer implements Timer {
  #step: Step | undefined;
  #closed = false;

  constructor(
    private readonly process: SimulatedProcess,
    private readonly ms: number,
    private readonly callback: () => void,
  ) {
    this.refresh();
  }

  close(): void {
    this.#closed = true;
    if (this.#step) this.#step.run = undefined;
  }

  refresh(): this {
    if (this.#step) this.#step.run = undefined;
    if (this.#closed || this.ms >= 2 ** 31) return this;
    const { scheduler, clock, random } = this.process;
    // As in Node, a timer waits a millisecond at least, and is a little late.
    const at = scheduler.now + Math.max(1, this.ms || 0) / clock.rate + random.next() / 2;
    this.#step = scheduler.schedule(at, this.callback, 'timer', this.process);
    return this;
  }

  unref(): this {
    return this;
  }
}

export class SimulatedProcess implements Runner {
  readonly scheduler: Scheduler;
  readonly random: Random;
  readonly clock: Clock;
  readonly name: string;
  readonly pid: number;
  readonly env: Environment;
  readonly log: Log;
  state: 'running' | 'paused' | 'ended' = 'running';
  /** Is told as each step begins and ends. */
  observer: { before(): void; after(): void } | undefined;
  #pauses = 0;
  #kept: Step[] = [];
  #input = false;
  #countdowns: { inputs: number; act(): void }[] = [];
  readonly #onExit = new Set<() => void>();
  readonly #onEnd: ((silently: boolean) => void)[] = [];

  constructor(parts: ProcessParts) {
    ({ scheduler: this.scheduler, random: this.random, clock: this.clock, name: this.name, pid: this.pid } = parts);
    this.env = this.#environment();
    const at = (level: LogLine['level']) => (fields: object, message: string) =>
      parts.onLog({ level, fields, message });
    const log = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error'), child: () => log };
    this.log = { ...log, pino: log as never };
  }

  /** Hands it input from outside, `ms` from now. */
  post(run: () => void, ms = 0): void {
    this.scheduler.schedule(this.scheduler.now + ms, run, 'input', this);
  }

  /** Starts `work` as a step of this process. If the process ends first, the promise never settles. */
  run<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => this.post(() => void (async () => work())().then(resolve, reject)));
  }

  /** Calls `act` right after the process has handled that many more inputs, ahead of its next step. */
  afterInputs(inputs: number, act: () => void): void {
    this.#countdowns.push({ inputs, act });
  }

  /** Stops it between two steps, as SIGSTOP does. Returns the way to let it go on. */
  pause(): () => void {
    this.#pauses++;
    if (this.state === 'running') this.state = 'paused';
    return () => {
      if (--this.#pauses > 0 || this.state !== 'paused') return;
      this.state = 'running';
      // Node runs the timers that are due before it reads its input, unless it was stopped in between the two.
      const timersFirst = this.random.chance(0.5);
      for (const step of this.#kept.splice(0)) {
        if (timersFirst && step.kind === 'timer') step.at -= this.scheduler.now;
        this.scheduler.requeue(step);
      }
    };
  }

  /** Ends it between two steps. With `silently` its machine has died, and nothing closes its connections. */
  crash(silently = false): void {
    if (this.state === 'ended') return;
    this.state = 'ended';
    this.#kept = [];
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

  get ended(): Promise<void> {
    return new Promise((resolve) => this.onEnd(() => resolve()));
  }

  admit(step: Step): boolean {
    if (this.state === 'paused') this.#kept.push(step);
    if (this.state !== 'running') return false;
    this.#input = step.kind === 'input';
    this.observer?.before();
    return true;
  }

  stepped(): void {
    this.observer?.after();
    if (!this.#input || this.#countdowns.length === 0) return;
    const due = this.#countdowns.filter((countdown) => --countdown.inputs <= 0);
    this.#countdowns = this.#countdowns.filter(({ inputs }) => inputs > 0);
    for (const { act } of due) act();
  }

  #environment(): Environment {
    const { scheduler, clock, random } = this;
    const startedAt = scheduler.now;
    return {
      now: () => (scheduler.now - startedAt) * clock.rate + 1,
      wallTime: () => Math.floor(clock.wallStart + scheduler.now * clock.rate),
      after: (ms, callback) => new SimulatedTimer(this, ms, callback),
      every: (ms, callback) => {
        const timer: Timer = new SimulatedTimer(this, ms, () => (timer.refresh(), callback()));
        return timer;
      },
      nextTurn: (callback) => this.post(callback, TURN_MS),
      afterMicrotasks: (callback) => scheduler.afterMicrotasks(callback),
      onExit: (callback) => (this.#onExit.add(callback), () => void this.#onExit.delete(callback)),
      random: () => random.next(),
      randomHex: (bytes) => random.hex(bytes),
      uuid: () => [4, 2, 2, 2, 6].map((bytes) => random.hex(bytes)).join('-'),
    };
  }
}
