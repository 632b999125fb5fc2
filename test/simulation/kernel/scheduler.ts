// Simulated time. A step is one callback with all the promises that it sets off, and time stands still during it.
import { EventQueue } from '../../../runtime/testing/event-queue.ts';
import type { Runner, Step, Timeline } from '../../../runtime/testing/timeline.ts';

/** Node reports unhandled rejections only between turns of its own event loop, so it is given one now and then. */
const STEPS_A_TURN = 4096;
/** More steps than this within one simulated second mean that something loops without waiting. */
const MAX_STEPS_A_SECOND = 5_000_000;
const SETTLED = Promise.resolve();

export class Scheduler implements Timeline {
  /** Milliseconds since the start. */
  now = 0;
  steps = 0;
  /** Whose step is being taken. */
  runner: Runner | undefined;
  readonly #queue = new EventQueue<Step>();
  readonly #afterMicrotasks: (() => void)[] = [];
  #order = 0;
  #second = { at: 0, steps: 0 };
  #end: ((error?: Error) => void) | undefined;

  /** `onError` gets what a step throws, and the rejections that nothing handles. */
  constructor(private readonly onError: (error: unknown) => void) {}

  schedule(at: number, run: () => void, kind: Step['kind'], runner?: Runner): Step {
    const step = { at, since: this.now, order: this.#order++, run, runner, kind };
    this.#queue.add(step);
    return step;
  }

  /** Takes back a step that its runner had kept. */
  requeue(step: Step): void {
    this.#queue.add(step);
  }

  afterMicrotasks(callback: () => void): void {
    this.#afterMicrotasks.push(callback);
  }

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => this.schedule(this.now + ms, resolve, 'timer'));
  }

  /** Whether `work` settled within `ms`. Its failure is passed on. */
  within(ms: number, work: Promise<unknown>): Promise<boolean> {
    return Promise.race([work.then(() => true), this.sleep(ms).then(() => false)]);
  }

  /** Takes steps until `script` has settled. One scheduler runs at a time in a thread. */
  async run<Result>(script: () => Promise<Result>): Promise<Result> {
    let result: Promise<Result> | undefined;
    process.on('unhandledRejection', this.onError);
    try {
      await new Promise<void>((resolve, reject) => {
        const end = (error?: Error) => {
          this.#end = undefined;
          setImmediate(() => (error ? reject(error) : resolve()));
        };
        this.#end = end;
        const ended = () => end();
        this.schedule(this.now, () => void (result = script()).then(ended, ended), 'timer');
        setImmediate(this.#advance);
      });
    } finally {
      process.off('unhandledRejection', this.onError);
    }
    return result!;
  }

  // A tick that a microtask asks for runs once there are no microtasks left.
  readonly #advanceAfterMicrotasks = () => process.nextTick(this.#advance);

  readonly #advance = (): void => {
    if (!this.#end) return;
    const run = this.#afterMicrotasks.shift() ?? this.#next();
    if (!run) return this.#end(new Error('The script waits for something, and no step is left to take.'));
    try {
      run();
    } catch (error) {
      this.onError(error);
    }
    if (++this.steps % STEPS_A_TURN !== 0) return void SETTLED.then(this.#advanceAfterMicrotasks);
    if (this.now >= this.#second.at + 1000) this.#second = { at: this.now, steps: this.steps };
    if (this.steps - this.#second.steps < MAX_STEPS_A_SECOND) setImmediate(this.#advance);
    else this.#end(new Error(`Something loops without waiting, at ${this.now} ms.`));
  };

  #next(): (() => void) | undefined {
    this.runner?.stepped?.();
    this.runner = undefined;
    for (let step; (step = this.#queue.take());) {
      const { run, runner } = step;
      if (!run) continue;
      if (step.at > this.now) this.now = step.at;
      if (step.kind === 'quiet') run();
      else if (!runner || runner.admit(step)) return ((this.runner = runner), run);
    }
    return undefined;
  }
}
