import { ActorError } from '../../actor/errors.ts';
import type { ClusterEvent } from '../../actor/events.ts';
import type { EventCursor, EventPage } from '../../wire/requests.ts';
import { ask, type ClusterContext } from './cluster-context.ts';

async function* follow(
  context: Pick<ClusterContext, 'caller' | 'attempt'>,
  start: Promise<EventPage>,
  left: AbortSignal,
): AsyncGenerator<ClusterEvent, undefined> {
  let after: EventCursor = (await start).cursor;
  for (;;) {
    const { events, cursor, missed } = await ask(context, 'events', { after });
    if (missed > 0) throw new ActorError('OVERLOADED', `The events were read too slowly, and ${missed} were missed.`);
    for (const event of events) if (!left.aborted) yield event;
    after = cursor;
  }
}

/** The events from now on. The iteration ends when its reader leaves it, or when the caller closes. */
export function openEvents(cluster: Pick<ClusterContext, 'caller'>): AsyncIterableIterator<ClusterEvent> {
  cluster.caller.checkOpen();
  const left = new AbortController();
  const context = { ...cluster, attempt: { signal: left.signal, changesSent: 0 } };
  // The position is taken now, so that an event between this call and the first read is not lost.
  const start = ask(context, 'events', { after: undefined });
  start.catch(() => {});
  const events = follow(context, start, left.signal);
  const endQuietly = (error: unknown): IteratorReturnResult<undefined> => {
    if (left.signal.aborted || cluster.caller.state !== 'open') return { done: true, value: undefined };
    throw error;
  };
  const iterator: AsyncIterableIterator<ClusterEvent> = {
    next: () => events.next().catch(endQuietly),
    return() {
      left.abort();
      return events.return(undefined);
    },
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}
