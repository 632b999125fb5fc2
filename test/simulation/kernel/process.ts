// A simulated process: a virtual one that faults can pause, and whose randomness follows from the seed.
import type { Log } from '../../../runtime/observe/logs/log.ts';
import type { Step } from '../../../runtime/testing/timeline.ts';
import { VirtualProcess, type Clock } from '../../../runtime/testing/virtual-process.ts';
import type { Random } from './random.ts';
import type { Scheduler } from './scheduler.ts';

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

const INPUT_MS = 0.03;

function logTo(onLog: ProcessParts['onLog']): Log {
  const at = (level: LogLine['level']) => (fields: object, message: string) => onLog({ level, fields, message });
  const log = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error'), child: () => log };
  return { ...log, pino: log as never };
}

export class SimulatedProcess extends VirtualProcess {
  readonly scheduler: Scheduler;
  readonly random: Random;
  readonly name: string;
  /** Is told as each step begins and ends. */
  observer: { before(): void; after(): void } | undefined;
  #pauses = 0;
  /** The true time up to which its present step keeps it. */
  #busyUntil = 0;
  #kept: Step[] = [];
  #input = false;
  #countdowns: { inputs: number; act(): void }[] = [];

  constructor({ scheduler, random, clock, name, pid, onLog }: ProcessParts) {
    super({
      timeline: scheduler,
      clock,
      pid,
      log: logTo(onLog),
      inputMs: INPUT_MS,
      // As in Node, a timer waits a millisecond at least, and is a little late.
      lateMs: (ms) => Math.max(0, 1 - ms) + random.next() / 2,
      randomness: {
        random: () => random.next(),
        randomHex: (bytes) => random.hex(bytes),
        uuid: () => [4, 2, 2, 2, 6].map((bytes) => random.hex(bytes)).join('-'),
      },
    });
    this.scheduler = scheduler;
    this.random = random;
    this.name = name;
    const { now } = this.env;
    this.env.now = () => now() + Math.max(0, this.#busyUntil - scheduler.now) * clock.rate;
  }

  get ended(): Promise<void> {
    return new Promise((resolve) => this.onEnd(() => resolve()));
  }

  /** Starts `work` as a step of this process. If the process ends first, the promise never settles. */
  run<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => this.post(() => void (async () => work())().then(resolve, reject)));
  }

  /** Calls `act` right after the process has handled that many more inputs, ahead of its next step. */
  afterInputs(inputs: number, act: () => void): void {
    this.#countdowns.push({ inputs, act });
  }

  /** Stands for code that computes for `ms`: its own clock moves on, and its next step waits until then. */
  compute(ms: number): void {
    this.#busyUntil = Math.max(this.#busyUntil, this.scheduler.now) + ms;
    this.scheduler.schedule(this.#busyUntil, this.pause(), 'quiet');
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

  override admit(step: Step): boolean {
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
}
