import { onAbort } from '../../system/abort.ts';
import { runningCall } from '../calls/running.ts';

/**
 * Calls back if the call whose code is executing times out or is cancelled, since a wait for other members would keep
 * the actor's lock long after that. Returns the way to stop watching.
 */
export function onCallCancelled(callback: () => void): () => void {
  const call = runningCall();
  if (call?.aborted) callback();
  return call?.state === 'running' && !call.aborted ? onAbort(call.signal, callback) : (): void => {};
}
