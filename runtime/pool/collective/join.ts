import type { Group, GroupOptions } from '../../actor/collective.ts';
import { ActorError } from '../../actor/errors.ts';
import { checkOptions, checkValue, integer, milliseconds, text, type Rules } from '../../actor/option-checks.ts';
import type { Dispatcher } from '../../client/routing/dispatcher.ts';
import { isUnknownRequest } from '../../rpc/errors.ts';
import { onAbort } from '../../system/abort.ts';
import type { GroupMember } from '../../wire/requests/collective.ts';
import { onCallCancelled } from './cancellation.ts';
import { Inbox } from './inbox.ts';
import { Member } from './member.ts';

/** In some operations, every member sends to every other. */
const MAX_SIZE = 256;
const DEFAULT_TIMEOUT_MS = 300_000;

const RULES: Rules<GroupOptions> = {
  name: text,
  rank: integer(0),
  size: integer(1, MAX_SIZE),
  timeoutMs: milliseconds,
};

/** The actor that joins. */
export interface Joiner {
  id: string;
  dispatcher: Dispatcher;
  leaving: AbortSignal;
  /** The groups that it is in or is joining. Rebalancing leaves it alone while there are any. */
  groups: Set<object>;
}

async function meet(
  { id, dispatcher, leaving }: Joiner,
  token: string,
  options: Required<GroupOptions>,
): Promise<GroupMember[]> {
  const { leader, env, unavailableTimeoutMs } = dispatcher;
  const { name, rank, size, timeoutMs } = options;
  const controller = new AbortController();
  const giveUp = (cause: string): void => {
    controller.abort(new ActorError('COLLECTIVE_FAILED', `The group "${name}" has not formed: ${cause}`));
    leader.request('withdrawFromGroup', { name, token }, unavailableTimeoutMs).catch(() => {});
  };
  const timer = env.after(timeoutMs, () =>
    giveUp(`not all ${size} members joined within ${timeoutMs} ms (timeoutMs).`),
  );
  const unwatch = onAbort(leaving, () => giveUp(`actor "${id}" is being moved, destroyed or stopped.`));
  const unwatchCall = onCallCancelled(() => giveUp(`the call of actor "${id}" timed out or was cancelled.`));
  try {
    const body = { name, rank, size, token, actorId: id };
    return await leader.request('joinGroup', body, unavailableTimeoutMs, { signal: controller.signal });
  } catch (error) {
    if (!isUnknownRequest(error)) throw error;
    const message = 'A collective group needs protocol version 2, and the leading supervisor lacks it.';
    throw new ActorError('UNAVAILABLE', `${message} Upgrade the cluster.`);
  } finally {
    timer.close();
    unwatch();
    unwatchCall();
  }
}

export async function joinGroup(joiner: Joiner, options: GroupOptions): Promise<Group> {
  checkOptions(options, RULES, 'joinGroup', ['name', 'rank', 'size']);
  const { name, rank, size, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  checkValue(rank, integer(0, size - 1), 'joinGroup options.rank');
  const { dispatcher, leaving, groups } = joiner;
  const { rpc, leader } = dispatcher;
  leaving.throwIfAborted();
  const inbox = new Inbox(rpc);
  groups.add(inbox);
  const members = await meet(joiner, inbox.token, { name, rank, size, timeoutMs }).catch((error: unknown) => {
    inbox.close();
    groups.delete(inbox);
    throw error;
  });
  const onLeaving = (): void => member.end('is being moved, destroyed or stopped.');
  const unwatch = onAbort(leaving, onLeaving);
  const onEnd = (): void => {
    unwatch();
    groups.delete(inbox);
  };
  const member = new Member({ rpc, leader, inbox, members, name, rank, timeoutMs, onEnd });
  if (leaving.aborted) onLeaving();
  return member;
}
