import type { ActorError } from '../../actor/errors.ts';
import { answer, nack } from '../calls/answers.ts';
import type { IncomingCall, Outcome } from '../calls/incoming-call.ts';
import { failed } from '../calls/invoke.ts';
import type { Snapshot } from './state-owner.ts';

/** Lets a reply go, or with an error, fails it. After `fenced`, the write may or may not have counted. */
export type Release = (problem: ActorError | 'fenced' | undefined) => void;

/** The release of a call that has ended with this outcome. */
export function releasing(call: IncomingCall, outcome: Outcome): Release {
  return (problem) => (problem === 'fenced' ? nack(call, true) : answer(call, problem ? failed(problem) : outcome));
}

/** A state as it was between two calls, and the replies that may go once it is stored. */
export interface Capture {
  snapshot: Snapshot;
  /** The number of the write. The results of calls carry it too. */
  write: number;
  /** Whether it is written even if the store has it already. */
  rewrite: boolean;
  releases: Release[];
}

/** The replies that a durable actor keeps back. Each is first `waiting`, then `captured`, then `writing`. */
export class HeldReplies {
  /** Whether a waiting call had the lock, and so may have changed the state since the last capture. */
  waitingLocked = false;
  #waiting: Release[] = [];
  #captured: Capture | undefined;
  #writing: Capture | undefined;

  get hasWaiting(): boolean {
    return this.#waiting.length > 0;
  }

  /** Holds a reply until the next capture is stored. */
  add(release: Release, locked: boolean): void {
    this.#waiting.push(release);
    this.waitingLocked ||= locked;
  }

  /** Holds a reply that needs no new capture, since `snapshot`, the newest, is what its call saw. */
  addCaptured(release: Release, snapshot: Snapshot, write: number): Capture {
    (this.#captured ??= { snapshot, write, rewrite: false, releases: [] }).releases.push(release);
    return this.#captured;
  }

  /** A new capture covers the waiting replies, and replaces one that has not been written. */
  capture(snapshot: Snapshot, write: number): void {
    const waiting = this.takeWaiting();
    this.#captured = { snapshot, write, rewrite: false, releases: this.#captured?.releases.concat(waiting) ?? waiting };
  }

  /** The capture to write next, if there is one. */
  nextToWrite(): Capture | undefined {
    this.#writing = this.#captured;
    this.#captured = undefined;
    return this.#writing;
  }

  takeWaiting(): Release[] {
    const waiting = this.#waiting;
    this.#waiting = [];
    this.waitingLocked = false;
    return waiting;
  }

  /** Takes out every reply, and drops the captures. */
  takeAll(): Release[] {
    const releases = [...this.#takeCaptured(), ...this.takeWaiting()];
    this.#captured = this.#writing = undefined;
    return releases;
  }

  /** Takes out every reply, but leaves the changes of their calls to be captured and written. */
  takeOverdue(): Release[] {
    const releases = [...this.#takeCaptured(), ...this.#waiting];
    if (this.hasWaiting) this.#waiting = [() => {}];
    return releases;
  }

  #takeCaptured(): Release[] {
    return [this.#writing, this.#captured].flatMap((capture) => capture?.releases.splice(0) ?? []);
  }
}
