import type { Environment } from './environment.ts';

/** Resolves after `ms`, or rejects with the signal's reason. With `ref: false` it does not keep the process alive. */
export function sleep(
  env: Environment,
  ms: number,
  { signal, ref = true }: { signal?: AbortSignal; ref?: boolean } = {},
): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => {
      timer.close();
      reject(signal?.reason as Error);
    };
    const timer = env.after(ms, () => {
      signal?.removeEventListener('abort', abort);
      resolve();
    });
    if (!ref) timer.unref();
    signal?.addEventListener('abort', abort, { once: true });
  });
}

/** Whether `work` settled within `ms`. Its failure is passed on; the timer never outlives the wait. */
export function within(env: Environment, ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = env.after(ms, () => resolve(false));
    work.then(
      () => {
        timer.close();
        resolve(true);
      },
      (error: Error) => {
        timer.close();
        reject(error);
      },
    );
  });
}

/** Lets code wait for a condition on something that announces its changes. */
export class Condition {
  #checks: Set<() => void> | undefined;

  constructor(private readonly env: Environment) {}

  notify(): void {
    if (this.#checks) for (const check of this.#checks) check();
  }

  /** Resolves true once `holds`, which is checked now and at each change, or false after `ms`. */
  until(holds: () => unknown, ms = Infinity): Promise<boolean> {
    if (holds()) return Promise.resolve(true);
    return new Promise((resolve) => {
      const end = (inTime: boolean): void => {
        timer.close();
        this.#forget(check);
        resolve(inTime);
      };
      const check = (): void => void (holds() && end(true));
      const timer = this.env.after(ms, () => end(false));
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

  constructor(
    private readonly env: Environment,
    ms: number,
  ) {
    this.#at = env.now() + ms;
  }

  get leftMs(): number {
    return Math.max(0, this.#at - this.env.now());
  }
}
