import { detached } from './detached.ts';

/** A time too long for a timer, such as `Infinity`, never comes. */
function after(ms: number, then: () => void): NodeJS.Timeout | undefined {
  return ms < 2 ** 31 ? detached(() => setTimeout(then, Math.max(0, ms))) : undefined;
}

/** Whether `work` settled within `ms`. Its failure is passed on; the timer never outlives the wait. */
export function within(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = after(ms, () => resolve(false));
    work.then(
      () => {
        clearTimeout(timer);
        resolve(true);
      },
      (error: Error) => {
        clearTimeout(timer);
        reject(error);
      },
    );
  });
}

/** Lets code wait for a condition on something that announces its changes. */
export class Condition {
  #checks: Set<() => void> | undefined;

  notify(): void {
    if (this.#checks) for (const check of this.#checks) check();
  }

  /** Resolves true once `holds`, which is checked now and at each change, or false after `ms`. */
  until(holds: () => unknown, ms = Infinity): Promise<boolean> {
    if (holds()) return Promise.resolve(true);
    return new Promise((resolve) => {
      const end = (inTime: boolean): void => {
        clearTimeout(timer);
        this.#forget(check);
        resolve(inTime);
      };
      const check = (): void => void (holds() && end(true));
      const timer = after(ms, () => end(false));
      (this.#checks ??= new Set()).add(check);
    });
  }

  /** Settles as `work` does, or gives undefined once `holds`. */
  unless<Result>(holds: () => unknown, work: Promise<Result>): Promise<Result | undefined> {
    return new Promise((resolve, reject) => {
      const end = (result?: Result): void => {
        this.#forget(check);
        resolve(result);
      };
      const check = (): void => void (holds() && end());
      (this.#checks ??= new Set()).add(check);
      work.then(end, (error: Error) => {
        this.#forget(check);
        reject(error);
      });
      check();
    });
  }

  #forget(check: () => void): void {
    if (this.#checks?.delete(check) && this.#checks.size === 0) this.#checks = undefined;
  }
}

/** A point in time, as milliseconds left. */
export class Deadline {
  readonly #at: number;

  constructor(ms: number) {
    this.#at = performance.now() + ms;
  }

  get leftMs(): number {
    return Math.max(0, this.#at - performance.now());
  }
}
