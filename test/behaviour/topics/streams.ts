import { describe, expect, test } from 'vitest';
import { methodOf, Producer } from '../actors/index.ts';
import {
  cluster,
  collect,
  create,
  eventually,
  failure,
  journal,
  noted,
  numbers,
  onPool,
  statusOf,
} from '../fixture.ts';

describe('streams', () => {
  test.each([0, 1, 5000])('a stream of %i items arrives in order, and then its finally has run', async (length) => {
    const producer = await create(Producer);
    expect(await collect(producer.count.stream(length))).toEqual(numbers(length));
    expect(journal.events()).toEqual(['generator started', 'finally']);
  });

  test('a synchronous generator streams any values', async () => {
    const values = [undefined, null, new Map([[1n, 'a']]), new Error('yielded, not thrown')];
    expect(await collect((await create(Producer)).each.stream(values))).toEqual(values);
  });

  test.each([0, 1] as const)('an actor on pool %i reads the stream of another', async (pool) => {
    const [producer, consumer] = [await create(Producer, onPool(0)), await create(Producer, onPool(pool))];
    expect(await consumer.sum(producer, 1000)).toBe(499_500);
  });

  test('each step takes the lock, and other calls run between steps', async () => {
    const producer = await create(Producer);
    const items = collect(producer.held.stream('first', 'second'));
    await noted('first started');
    const between = producer.push('between');
    await producer.ping();
    journal.note('second go');
    journal.note('first go');
    await Promise.all([items, between]);
    expect(await producer.items()).toEqual(['first', 'between', 'second']);
  });

  test('an item arrives without waiting for the next', async () => {
    const stream = (await create(Producer)).held.stream('first', 'second');
    journal.note('first go');
    expect(await stream.next()).toEqual({ value: 'first', done: false });
    await stream.return?.();
  });

  test('the producer stays a bounded distance ahead, and leaving the loop runs its finally', async () => {
    const producer = await create(Producer);
    for await (const first of producer.count.stream()) {
      expect(first).toBe(0);
      await eventually(async () => (await producer.produced()) - (await producer.produced())).toBe(0);
      expect(await producer.produced()).toBeLessThan(5000);
      break;
    }
    await noted('finally');
  });

  test('a stream that is never read holds nothing open', async () => {
    const producer = await create(Producer);
    producer.count.stream();
    await producer.ping();
    await cluster.destroyActor(producer);
    expect(journal.has('finally')).toBe(journal.has('generator started'));
  });

  test('an error halfway arrives after the items before it', async () => {
    const stream = (await create(Producer)).throwHalfway.stream();
    expect([(await stream.next()).value, (await stream.next()).value]).toEqual([1, 2]);
    expect(await failure(stream.next())).toEqual(new RangeError('halfway'));
    expect((await stream.next()).done).toBe(true);
  });

  test('an item that cannot be serialized fails the stream and runs its finally', async () => {
    const producer = await create(Producer);
    const error = await failure(collect(producer.yieldUnserializable.stream()));
    expect(error).toMatchObject({ code: 'NOT_SERIALIZABLE', ran: 'yes' });
    await noted('finally');
  });

  test("the consumer's death runs the producer's finally", async () => {
    const [producer, consumer] = [await create(Producer, onPool(0)), await create(Producer, onPool(1))];
    const consuming = failure(consumer.consume(producer));
    await noted('item 0 started');
    await cluster.killActor(consumer);
    expect((await consuming).code).toBe('ACTOR_DIED');
    await noted('finally');
  });

  test("the producer's death fails the stream", async () => {
    const producer = await create(Producer);
    const reading = failure(collect(producer.held.stream('step')));
    await noted('step started');
    await cluster.killActor(producer);
    expect((await reading).code).toBe('ACTOR_DIED');
  });

  test('an abort fails the stream and runs its finally', async () => {
    const abort = new AbortController();
    const stream = (await create(Producer)).count.with({ signal: abort.signal }).stream();
    await stream.next();
    abort.abort();
    expect((await failure(collect(stream))).code).toBe('CANCELLED');
    await noted('finally');
  });

  test('a timeout fails a stream that is stuck in a step', async () => {
    const producer = await create(Producer);
    expect((await failure(collect(producer.held.with({ timeoutMs: 50 }).stream('step')))).code).toBe('TIMEOUT');
  });

  test('an open stream finishes before its actor moves', async () => {
    const producer = await create(Producer);
    const stream = producer.count.stream(3000);
    await stream.next();
    const moved = cluster.restartActor(producer);
    await eventually(() => statusOf(producer)).toBe('moving');
    expect(await collect(stream)).toEqual(numbers(2999, 1));
    await moved;
  });

  test('calling a generator plainly points to stream, and streaming a plain method says that it is none', async () => {
    const producer = await create(Producer);
    expect((await failure(producer.count(3))).message).toContain('stream');
    expect((await failure(collect(methodOf(producer, 'produced').stream()))).message).toMatch(/generator/);
  });
});
