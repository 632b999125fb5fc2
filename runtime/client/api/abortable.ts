// The `timeoutMs` and `signal` of createActor, destroyActor and restartActor.
import type { WaitOptions } from '../../actor/cluster.ts';
import { ActorError } from '../../actor/errors.ts';
import { onAbort } from '../../system/abort.ts';
import type { Environment } from '../../system/environment.ts';

/** An operation that its caller may give up. */
export interface Attempt {
  /** Aborts when the caller gives up. */
  readonly signal: AbortSignal;
  /** How many requests that can change the cluster have been sent. While it is 0, the operation has had no effect. */
  changesSent: number;
}

export interface Operation {
  name: string;
  actorId: string;
  options: WaitOptions | undefined;
}

/** Runs `work`, and rejects at once when the timeout or the signal of the options ends the wait. */
export function abortable<Result>(
  env: Environment,
  { name, actorId, options }: Operation,
  work: (attempt: Attempt | undefined) => Promise<Result>,
): Promise<Result> {
  const { timeoutMs, signal } = options ?? {};
  if (timeoutMs === undefined && !signal) return work(undefined);
  return new Promise((resolve, reject) => {
    const controller = new AbortController();
    const attempt: Attempt = { signal: controller.signal, changesSent: 0 };
    const giveUp = (code: 'TIMEOUT' | 'CANCELLED', why: string, cause?: { cause: unknown }): void => {
      const ran = attempt.changesSent > 0 ? 'maybe' : 'no';
      const error = new ActorError(code, `${name} of "${actorId}" ${why}.`, { actorId, ran, ...cause });
      controller.abort(error);
      reject(error);
    };
    const cancel = (): void => giveUp('CANCELLED', 'was cancelled', { cause: signal?.reason });
    if (signal?.aborted) return cancel();
    const timeOut = (): void => giveUp('TIMEOUT', `timed out after ${timeoutMs} ms`);
    const timer = timeoutMs === undefined ? undefined : env.after(timeoutMs, timeOut);
    const unwatch = signal && onAbort(signal, cancel);
    const disarm = (): void => {
      timer?.close();
      unwatch?.();
    };
    controller.signal.addEventListener('abort', disarm);
    work(attempt).finally(disarm).then(resolve, reject);
  });
}
