import { ActorError } from '../../actor/errors.ts';
import type { Environment } from '../../system/environment.ts';
import { Deadline } from '../../system/waiting.ts';

/** Giving up on the store fails a start or loses a state, so a short `unavailableTimeoutMs` does not apply to it. */
const LEAST_WAIT_MS = 60_000;

interface Pool {
  readonly env: Environment;
  readonly config: { unavailableTimeoutMs: number };
}

function storeWaitMs({ config }: Pool): number {
  return Math.max(LEAST_WAIT_MS, config.unavailableTimeoutMs);
}

/** Until when a step of a start or of a move waits for a store that does not answer. */
export function storeDeadline(pool: Pool): Deadline {
  return new Deadline(pool.env, storeWaitMs(pool));
}

/** Settles as `work` does, or rejects with `UNAVAILABLE` at the store's deadline. `what` names the work. */
export function awaitStore<Result>(pool: Pool, what: string, work: Promise<Result>): Promise<Result> {
  const ms = storeWaitMs(pool);
  return new Promise((resolve, reject) => {
    const timer = pool.env.after(ms, () =>
      reject(new ActorError('UNAVAILABLE', `${what} did not end within ${ms} ms.`)),
    );
    work.then(
      (result) => (timer.close(), resolve(result)),
      (error: Error) => (timer.close(), reject(error)),
    );
  });
}
