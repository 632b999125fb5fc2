import { describe, expect, test } from 'vitest';
import { Server } from '../actors/index.ts';
import { actorError, collect, create, eventually, failure, journal, noted, numbers } from '../fixture.ts';

/** Counts without end, and says how far it was read and whether it was closed. */
function counting() {
  const source = { taken: 0, closed: false, items: generate() };
  function* generate() {
    try {
      for (;;) yield source.taken++;
    } finally {
      source.closed = true;
    }
  }
  return source;
}

/** The results before the failure, and the failure. */
async function untilFailure<Item>(results: AsyncIterable<Item>) {
  const before: Item[] = [];
  const error = await failure(async () => {
    for await (const result of results) before.push(result);
  });
  return { before, error };
}

describe('map', () => {
  test('gives the results in order, for arrays and async iterables, with further arguments', async () => {
    const { multiply } = await create(Server);
    expect(await collect(multiply.map(numbers(10_000)))).toEqual(numbers(10_000).map((n) => 2 * n));
    expect(await collect(multiply.map(multiply.map([1, 2, 3]), { args: [10] }))).toEqual([20, 40, 60]);
    expect(await collect(multiply.map([]))).toEqual([]);
  });

  test('takes nothing before the first read, stays within its concurrency, and closes the source', async () => {
    const { multiply } = await create(Server);
    const source = counting();
    const results = multiply.map(source.items, { concurrency: 3 });
    await multiply(1);
    expect(source.taken).toBe(0);
    for await (const product of results) {
      expect(source.taken).toBe(product / 2 + 3);
      if (product === 20) break;
    }
    expect(source).toMatchObject({ taken: 13, closed: true });
    expect(await results.next()).toEqual({ done: true, value: undefined });
  });

  test('stays a bounded number of items ahead by default', async () => {
    const source = counting();
    let ahead = 0;
    for await (const product of (await create(Server)).multiply.map(source.items)) {
      ahead = Math.max(ahead, source.taken - product / 2);
      if (product === 20_000) break;
    }
    expect(ahead).toBe(4096);
  });

  test('waits for a slow item only where the order matters', async () => {
    const { step } = await create(Server);
    const ordered = collect(step.map(['slow', 1, 2]));
    const unordered = step.map(['slow', 1, 2], { ordered: false });
    expect(await Promise.all([unordered.next(), unordered.next()])).toMatchObject([{ value: 1 }, { value: 2 }]);
    journal.note('slow go');
    expect([await ordered, await collect(unordered)]).toEqual([['slow', 1, 2], ['slow']]);
  });

  test('ends at the item whose call fails, that cannot be sent, or at which the source throws', async () => {
    const { multiply, echo } = await create(Server);
    const threw = await untilFailure(multiply.map([1, 2, -3, 4]));
    expect(threw).toMatchObject({ before: [2, 4], error: { message: '-3 is negative' } });
    const unsent = await untilFailure(echo.map([1, () => {}, 3]));
    expect(unsent).toMatchObject({ before: [1], error: actorError('NOT_SERIALIZABLE', 'echo was not sent') });
    async function* breaking() {
      yield 1;
      throw new Error('the source broke');
    }
    expect(await untilFailure(echo.map(breaking()))).toMatchObject({
      before: [1],
      error: { message: 'the source broke' },
    });
    const unordered = await untilFailure(multiply.map([1, -2, 3], { ordered: false }));
    expect(unordered).toMatchObject({ before: [2], error: { message: '-2 is negative' } });
  });

  test('gives results while its source waits, and can be left meanwhile', async () => {
    async function* stalling() {
      yield 1;
      await new Promise(() => {});
    }
    const results = (await create(Server)).multiply.map(stalling());
    expect(await results.next()).toEqual({ done: false, value: 2 });
    const pending = results.next();
    await results.return!();
    expect(await pending).toEqual({ done: true, value: undefined });
  });

  test('leaving the loop aborts the running call, and drops those that wait', async () => {
    const server = await create(Server);
    journal.note('a go');
    for await (const name of server.hold.map(['a', 'b', 'c', 'd'])) {
      await noted('b started');
      if (name === 'a') break;
    }
    await noted('b aborted');
    journal.note('b go');
    expect(await server.items()).toEqual(['a', 'b']);
  });

  test('ends with its signal, or when one result takes longer than its timeout', async () => {
    const { step } = await create(Server);
    const controller = new AbortController();
    const cancelled = untilFailure(step.with({ signal: controller.signal }).map(['first']));
    await noted('first started');
    controller.abort('enough');
    expect((await cancelled).error).toMatchObject({ code: 'CANCELLED', cause: 'enough' });
    const never = await untilFailure(step.with({ signal: controller.signal }).map([1]));
    expect(never.error).toMatchObject({ code: 'CANCELLED', ran: 'no' });
    const late = await untilFailure(step.with({ timeoutMs: 50 }).map(['second']));
    expect(late.error).toMatchObject(actorError('TIMEOUT', 'no result for 50 ms'));
    await eventually(() => journal.events(/aborted/)).toEqual(['first aborted', 'second aborted']);
  });

  test('works in an actor, and a map of its own locked method is a deadlock', async () => {
    const [one, other] = await Promise.all([create(Server), create(Server)]);
    expect(await one.sumOfMap(other, [1, 2, 3])).toBe(12);
    expect(await failure(one.sumOfMap(one, [1]))).toMatchObject({ code: 'DEADLOCK' });
  });

  test('refuses wrong items and options', async () => {
    const { multiply } = await create(Server);
    expect(() => multiply.map(5 as never)).toThrow('must be an iterable or an async iterable, not 5');
    expect(() => multiply.map(null as never)).toThrow('must be an iterable');
    expect(() => multiply.map([], { concurrency: 0 })).toThrow('concurrency must be an integer from 1');
    expect(() => multiply.map([], { orderd: true } as never)).toThrow('Did you mean "ordered"?');
  });
});

describe('retries', () => {
  test('repeat a call that a crash has cut, as often as they allow', async () => {
    const server = await create(Server);
    expect(await server.pushThenDieOnce.with({ retries: 1 })('item')).toBe(1);
    const error = await failure(server.die.with({ retries: 1 })('signal'));
    expect(error).toMatchObject({ code: 'ACTOR_DIED', ran: 'maybe' });
    expect(journal.events(/dying/)).toHaveLength(3);
  });

  test('do not repeat a call whose method threw', async () => {
    const server = await create(Server);
    await failure(server.pushThenThrow.with({ retries: 3 })('once'));
    expect(await server.items()).toEqual(['once']);
  });
});
