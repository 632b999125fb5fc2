// Virtual time, as the test kit and the simulator both keep it. A step is one callback with the promises that it sets off.
import type { Timed } from './event-queue.ts';

/** Whoever takes steps: a virtual process. */
export interface Runner {
  /** Whether the step may be taken now. If not, the runner keeps it for later or drops it. */
  admit(step: Step): boolean;
  /** The step and its promises have run. */
  stepped?(): void;
}

export interface Step extends Timed {
  /** When it was scheduled. */
  since: number;
  /** Undefined once it is cancelled. */
  run: (() => void) | undefined;
  /** None for a step that belongs to no process. */
  runner: Runner | undefined;
  /** `quiet` is a step that settles no promise, so that the next can follow at once. */
  kind: 'timer' | 'input' | 'quiet';
}

/** Takes steps one at a time, in the order of their times. The time stands still during a step. */
export interface Timeline {
  /** Milliseconds since the start. */
  readonly now: number;
  schedule(at: number, run: () => void, kind: Step['kind'], runner?: Runner): Step;
  /** Calls back once the present step's promises have run, ahead of the next step. */
  afterMicrotasks(callback: () => void): void;
}
