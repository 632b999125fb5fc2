import type { MailboxItem } from './mailbox-item.ts';

/** How far behind the first call the search for others goes, in batches. */
const REACH = 8;

/**
 * The calls that can run as one batch with `first`, which heads its queue, or how many milliseconds to wait for
 * more. A call never passes an earlier one of its own caller.
 */
export function gather<Item extends MailboxItem<Item>>(first: Item, now: number): Item[] | number {
  const { maxSize = 1, maxWaitMs = 0 } = first.method.autoBatch ?? {};
  const members: Item[] = [];
  const passed: Item[] = [];
  let call: Item | undefined = first;
  for (let seen = 0; call && members.length < maxSize && seen < maxSize * REACH; seen++, call = call.next) {
    const candidate: Item = call;
    const behindOwn = call.method.locks && passed.some((other) => other.sharesCallerWith(candidate));
    (call.method === first.method && call.mergeable && !behindOwn ? members : passed).push(call);
  }
  const waitMs = first.arrivedAt + maxWaitMs - now;
  // Waiting would hold up any ordinary call that is queued behind.
  return members.length < maxSize && waitMs > 0 && passed.every((each) => each.mergeable) ? waitMs : members;
}
