import { Form } from '../../wire/messages.ts';
import type { IncomingCall } from './incoming-call.ts';

/** How far behind the first call the search for others goes, in batches. */
const REACH = 8;

export function mergeable(call: IncomingCall): boolean {
  return call.method.autoBatch !== undefined && call.state === 'queued' && (call.form & ~Form.Tell) === 0;
}

/**
 * The calls that can run as one batch with `first`, which heads its queue, or how many milliseconds to wait for
 * more. A call never passes an earlier one of its own caller.
 */
export function gather(first: IncomingCall, now: number): IncomingCall[] | number {
  const { maxSize = 1, maxWaitMs = 0 } = first.method.autoBatch ?? {};
  const members: IncomingCall[] = [];
  const passed: IncomingCall[] = [];
  let call: IncomingCall | undefined = first;
  for (let seen = 0; call && members.length < maxSize && seen < maxSize * REACH; seen++, call = call.next) {
    const { peer, caller } = call;
    const behindOwn = call.method.locks && passed.some((other) => other.isFrom(peer, caller));
    (call.method === first.method && mergeable(call) && !behindOwn ? members : passed).push(call);
  }
  const waitMs = first.arrivedAt + maxWaitMs - now;
  // Waiting would hold up any ordinary call that is queued behind.
  return members.length < maxSize && waitMs > 0 && passed.every(mergeable) ? waitMs : members;
}
