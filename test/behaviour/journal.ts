import { appendFileSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

/** Noted when a test ends, so that no actor is left waiting for it. */
export const TEST_OVER = 'test over';

/**
 * A file of events that a test and its actors share. It is how they watch and steer each other without the runtime
 * under test, and it outlives any process.
 */
export class Journal {
  constructor(readonly path: string) {}

  note(event: string): void {
    appendFileSync(this.path, `${event}\n`);
  }

  /** The events so far, or those that match. */
  events(pattern = /./): string[] {
    return readFileSync(this.path, 'utf8')
      .split('\n')
      .filter((event) => pattern.test(event));
  }

  has(event: string): boolean {
    return this.events().includes(event);
  }

  async wait(event: string): Promise<void> {
    while (!this.has(event) && !this.has(TEST_OVER)) await sleep(5);
  }

  /** Waits with the event loop blocked, as a stuck pool does. */
  block(event: string): void {
    const never = new Int32Array(new SharedArrayBuffer(4));
    while (!this.has(event) && !this.has(TEST_OVER)) Atomics.wait(never, 0, 0, 5);
  }
}
