import type { Epoch } from '../../wire/messages.ts';
import type { Target } from '../../wire/requests.ts';
import type { Locate } from './locate.ts';

type Answer = Promise<Target | undefined>;

interface Lookup {
  readonly answer: Answer;
  /** The answer for all who asked after this lookup had begun. */
  later?: Answer;
}

/**
 * Lets the callers of one process share a lookup. One who asks while it is under way may use the address that it finds,
 * since a pool refuses calls to an activation that has ended. It may not use a failure: the actor may have been created
 * since that lookup began. All those callers then share one more lookup.
 */
export function shareLookups(locate: Locate): Locate {
  const lookups = new Map<string, Lookup>();
  const begin = (key: string, id: string, stale: Epoch | undefined): Answer => {
    const answer = locate(id, stale).finally(() => lookups.delete(key));
    lookups.set(key, { answer });
    return answer;
  };
  return (id, stale) => {
    const key = `${stale}/${id}`;
    const running = lookups.get(key);
    if (!running) return begin(key, id, stale);
    return (running.later ??= running.answer
      .catch(() => undefined)
      .then((target) => target ?? lookups.get(key)?.answer ?? begin(key, id, stale)));
  };
}
