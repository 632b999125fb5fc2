/** What a hold needs of a route. */
export interface Holdable {
  holdAfter: number;
  lastHold: Hold | undefined;
  fill(): void;
}

/** An operation that takes its place among the calls of a route. */
export interface Hold {
  /** The id of the last call that was made before it. */
  readonly lastCallId: number;
  ended: Promise<unknown>;
  next: Hold | undefined;
}

/** Runs `work` after the route's earlier holds. The calls with an id above `lastCallId` are not sent until it has ended. */
export function holdLaterCalls(route: Holdable, lastCallId: number, work: () => Promise<void>): Promise<void> {
  const before = route.lastHold;
  const hold: Hold = (route.lastHold = { lastCallId, ended: Promise.resolve(), next: undefined });
  if (before) before.next = hold;
  else route.holdAfter = lastCallId;
  const working = (before ? before.ended.then(work) : work()).finally(() => {
    route.holdAfter = hold.next?.lastCallId ?? Infinity;
    if (!hold.next) route.lastHold = undefined;
    route.fill();
  });
  hold.ended = working.catch(() => {});
  return working;
}
