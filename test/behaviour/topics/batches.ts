import { deepStrictEqual } from 'node:assert';
import { describe, expect, test } from 'vitest';
import { Batcher, Counter } from '../actors/index.ts';
import { actorError, cluster, create, failure, journal, noted, numbers, onPool, probe } from '../fixture.ts';

describe('batches', () => {
  test.each([0, 1, 100_000])('a batch of %i gives its results in order', async (size) => {
    const { add } = await cluster.createActor(Counter);
    deepStrictEqual(await add.batch(numbers(size).map(() => add.delay(1))), numbers(size, 1));
    const { scale } = await create(Batcher);
    deepStrictEqual(await scale.batch(numbers(size).map((n) => scale.delay(n, 1))), numbers(size));
  });

  test('entries may be spread, and delay itself sends nothing', async () => {
    const { add, get } = await cluster.createActor(Counter);
    const entries = [add.delay(1), add.delay(2)];
    expect(await get()).toBe(0);
    expect(await add.batch()).toEqual([]);
    expect(await add.batch(...entries)).toEqual([1, 3]);
    expect(await add.tellBatch(...entries)).toBeUndefined();
    await add.tellBatch(entries);
    expect(await get()).toBe(9);
  });

  test('entries run one after another, in one hold of the lock', async () => {
    const [actor, other] = [await probe(), await probe()];
    const batch = actor.hold.batch(actor.hold.delay('first'), actor.hold.delay('second'));
    await noted('first started');
    await other.tellNumbers(actor, 0, 1);
    await other.relay(actor, 'ping');
    expect(journal.has('second started')).toBe(false);
    journal.note('second go');
    journal.note('first go');
    expect(await batch).toEqual(['first', 'second']);
    expect(await actor.items()).toEqual(['first', 'second', 0]);
  });

  test('a failure stops the batch and rejects the whole, and earlier effects stay', async () => {
    const { pushPositive, items } = await create(Batcher);
    const error = await failure(pushPositive.batch([1, 2, -3, 4].map((n) => pushPositive.delay(n))));
    expect(error).toMatchObject({ name: 'RangeError', message: '-3 is negative' });
    expect(await items()).toEqual([1, 2]);
  });

  test('a batch goes to the batch version, and a single call to the single one', async () => {
    const { both, items } = await create(Batcher);
    expect(await both(1)).toBe('single 1');
    expect(await both.batch(both.delay(2), both.delay(3))).toEqual(['batch 2', 'batch 3']);
    expect(await both.batch(both.delay(4))).toEqual(['batch 4']);
    expect(await items()).toEqual([2, 1]);
  });

  test('with no single version, a single call is a batch of one', async () => {
    const { scale, items } = await create(Batcher);
    expect([await scale(4), await scale(4, 3)]).toEqual([8, 12]);
    expect(await items()).toEqual([1, 1]);
  });

  test('a batch version that returns too few results gives BAD_BATCH', async () => {
    const { short } = await create(Batcher);
    const bad = { ...actorError('BAD_BATCH', '.short'), ran: 'yes' };
    expect(await failure(short.batch(short.delay(1), short.delay(2)))).toMatchObject(bad);
    expect(await failure(short(1))).toMatchObject(bad);
  });

  test('mixing methods or actors, or passing what is no entry, gives BAD_BATCH and runs nothing', async () => {
    const [a, b] = [await probe(), await probe()];
    for (const stranger of [a.echo.delay(2), b.push.delay(2), 2 as never, null as never]) {
      expect(await failure(a.push.batch(a.push.delay(1), stranger))).toMatchObject({ code: 'BAD_BATCH', ran: 'no' });
      expect(await failure(a.push.tellBatch(a.push.delay(1), stranger))).toMatchObject({ code: 'BAD_BATCH' });
    }
    expect([await a.items(), await b.items()]).toEqual([[], []]);
  });

  test('entries from another ref to the same actor belong in the batch', async () => {
    const counter = await cluster.createActor(Counter, { id: 'one' });
    const again = await cluster.actorRef<Counter>('one');
    expect(await counter.add.with({ timeoutMs: 50_000 }).batch(counter.add.delay(1), again.add.delay(1))).toEqual([
      1, 2,
    ]);
  });
});

describe('auto batching', () => {
  test('merges calls into batches of at most maxSize, even where a single version exists', async () => {
    const { auto, items } = await create(Batcher);
    expect(await Promise.all(numbers(12).map((n) => auto(n)))).toEqual(numbers(12).map((n) => n * 10));
    expect(await items()).toEqual([4, 4, 4]);
  });

  test('merges the calls of different callers', async () => {
    const [batcher, near, far] = [await create(Batcher, onPool(0)), await probe(onPool(0)), await probe(onPool(1))];
    const calls = [batcher.auto(1), near.relay(batcher, 'auto', 2), far.relay(batcher, 'auto', 3), batcher.auto(4)];
    expect(await Promise.all(calls)).toEqual([10, 20, 30, 40]);
    expect(await batcher.items()).toEqual([4]);
  });

  test('runs a batch that is not full after maxWaitMs', async () => {
    const { prompt, items } = await create(Batcher);
    expect(await prompt(7)).toBe(70);
    expect(await items()).toEqual([1]);
  });

  test('a later call of another method does not overtake a call that waits for its batch', async () => {
    const { prompt, push, items } = await create(Batcher);
    await Promise.all([prompt(7), push('later')]);
    expect(await items()).toEqual([1, 'later']);
  });

  test('an Error among the results fails only its own call, but the whole of an explicit batch', async () => {
    const { auto } = await create(Batcher);
    const results = await Promise.all([auto(1), failure(auto(-2)), auto(3), auto(4)]);
    expect(results).toEqual([10, new RangeError('-2 is negative'), 30, 40]);
    expect(await failure(auto.batch(auto.delay(1), auto.delay(-2)))).toEqual(new RangeError('-2 is negative'));
  });

  test('a batch version that throws, or returns too few results, fails every merged call', async () => {
    const { auto, autoShort } = await create(Batcher);
    for (const error of await Promise.all([1, 2, NaN, 4].map((n) => failure(auto(n))))) {
      expect(error).toEqual(new TypeError('not a number'));
    }
    for (const error of await Promise.all([1, 2].map((n) => failure(autoShort(n))))) {
      expect(error.code).toBe('BAD_BATCH');
    }
  });

  test('a call that is cancelled while it waits is left out of the batch', async () => {
    const { auto, ping } = await create(Batcher);
    const abort = new AbortController();
    const cancelled = failure(auto.with({ signal: abort.signal })(NaN));
    await ping();
    abort.abort();
    expect((await cancelled).code).toBe('CANCELLED');
    expect(await Promise.all([1, 2, 3, 4].map((n) => auto(n)))).toEqual([10, 20, 30, 40]);
  });

  test('a move does not wait for a batch to fill, and fails none of its calls', async () => {
    const batcher = await create(Batcher);
    const first = batcher.auto(1);
    await batcher.ping();
    await cluster.restartActor(batcher);
    const rest = [2, 3, 4].map((n) => batcher.auto(n));
    await batcher.push.tell('ends the wait');
    expect(await Promise.all([first, ...rest])).toEqual([10, 20, 30, 40]);
  }, 25_000);
});
