import { detached } from './detached.ts';

/** Whether `work` settled within `ms`. Its failure is passed on; the timer never outlives the wait. */
export async function within(ms: number, work: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<false>((resolve) => {
    if (ms < 2 ** 31) timer = detached(() => setTimeout(resolve, Math.max(0, ms), false));
  });
  try {
    return await Promise.race([work.then(() => true), late]);
  } finally {
    clearTimeout(timer);
  }
}

/** Lets code wait for a condition on something that announces its changes. */
export class Changes {
  #checks: Set<() => void> | undefined;

  announce(): void {
    if (this.#checks) for (const check of this.#checks) check();
  }

  /** Resolves true once `holds`, which is checked now and at each change, or false after `ms`. */
  async until(holds: () => unknown, ms = Infinity): Promise<boolean> {
    if (holds()) return true;
    let check!: () => void;
    const met = new Promise<void>((resolve) => {
      check = () => {
        if (holds()) resolve();
      };
    });
    (this.#checks ??= new Set()).add(check);
    const inTime = await within(ms, met);
    this.#checks.delete(check);
    if (this.#checks.size === 0) this.#checks = undefined;
    return inTime;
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
