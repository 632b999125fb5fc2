/** A timer that has been started. */
export interface Timer {
  /** Stops it for good. */
  close(): void;
  /** Starts its wait again, also after it has fired. */
  refresh(): this;
  /** Lets the process end while the timer is pending. */
  unref(): this;
}

/**
 * The clocks, timers and randomness of one process. It is passed in, as links and stores are, so that a simulation can
 * run many nodes in one process and replay them from a seed. No callback inherits the async context of its starter.
 */
export interface Environment {
  /** Milliseconds on a clock that never goes back. Only differences within one process mean anything. */
  now(): number;
  /** Milliseconds since 1970. The clocks of two machines may disagree. */
  wallTime(): number;
  /** Calls back once. A wait too long for a timer, such as `Infinity`, never ends. */
  after(ms: number, callback: () => void): Timer;
  every(ms: number, callback: () => void): Timer;
  /** Calls back once the event loop has read its input. */
  nextTurn(callback: () => void): void;
  /** Calls back as soon as no promise has work left, ahead of timers and input. */
  afterMicrotasks(callback: () => void): void;
  /** Calls back if the process exits by itself. Returns the way to cancel that. */
  onExit(callback: () => void): () => void;
  /** From 0 up to, but not including, 1. */
  random(): number;
  /** Bytes that nobody can guess, in hex. */
  randomHex(bytes: number): string;
  uuid(): string;
}
