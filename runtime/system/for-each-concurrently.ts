// `p-limit` does not serve here: its `map` makes a promise for every item at once, and rejects while other items still run.

/** Calls `visit` for each item, `limit` at a time. After a failure it starts no more, and rejects when all have ended. */
export async function forEachConcurrently<T>(
  items: T[],
  limit: number,
  visit: (item: T) => Promise<unknown>,
): Promise<void> {
  const failures: unknown[] = [];
  let next = 0;
  const visitInTurn = async (): Promise<void> => {
    while (next < items.length && failures.length === 0)
      await visit(items[next++]!).catch((error) => failures.push(error));
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, visitInTurn));
  if (failures.length > 0) throw failures[0];
}
