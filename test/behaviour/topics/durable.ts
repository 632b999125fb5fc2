import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Batcher, Counter, Hooked, Producer } from '../actors/index.ts';
import {
  actorError,
  cluster,
  create,
  eventually,
  failure,
  journal,
  noted,
  numbers,
  onPool,
  probe,
} from '../fixture.ts';

const durable = true;

describe('durable actors', () => {
  test('acknowledged changes survive a crash, those of a method that threw too', async () => {
    const actor = await create(Hooked, { durable });
    await actor.push('called');
    await actor.push.batch(actor.push.delay('batched'));
    await failure(actor.pushThenThrow('threw'));
    await cluster.killActor(actor);
    expect(await actor.items()).toEqual(['called', 'batched', 'threw']);
    expect(journal.events().at(-1)).toBe('postCreate restarted [called,batched,threw]');
    expect(await cluster.describeActor(actor)).toMatchObject({ durable: true, restarts: 1 });
  });

  test('what postCreate changed is stored once the creation is acknowledged', async () => {
    journal.note('make postCreate call itself');
    const actor = await create(Hooked, { durable });
    journal.note('behave');
    await cluster.killActor(actor);
    expect(await actor.items()).toEqual(['postCreate']);
  });

  test('what a reply has shown survives, even the change of a tell', async () => {
    const counter = await cluster.createActor(Counter, { durable });
    void counter.add.tell(5);
    expect(await counter.get()).toBe(5);
    await cluster.killActor(counter);
    expect(await counter.get()).toBe(5);
  });

  test('a call that is cut by a crash is retried, and changes state once', async () => {
    const actor = await probe({ durable });
    const lengths = await Promise.all([actor.push('before'), actor.pushThenDieOnce('cut'), actor.push('after')]);
    expect([lengths, await actor.items()]).toEqual([
      [1, 2, 3],
      ['before', 'cut', 'after'],
    ]);
  });

  test('a batch, explicit or merged, that is cut by a crash changes state once', async () => {
    const { auto, pushThenDieOnce, items } = await create(Batcher, { durable });
    expect(await Promise.all([11, 12, 13, 14].map((n) => auto(n)))).toEqual([110, 120, 130, 140]);
    writeFileSync(journal.path, '');
    expect(await pushThenDieOnce.batch(pushThenDieOnce.delay('a'), pushThenDieOnce.delay('b'))).toEqual([2, 3]);
    expect(await items()).toEqual([4, 'a', 'b']);
  });

  test('what a stream has yielded is stored', async () => {
    const producer = await create(Producer, { durable });
    journal.note('first go');
    const stream = producer.held.stream('first', 'second');
    expect((await stream.next()).value).toBe('first');
    await cluster.killActor(producer);
    expect((await failure(stream.next())).code).toBe('ACTOR_DIED');
    expect(await producer.items()).toEqual(['first']);
  });

  test('durable actors can call themselves and each other back', async () => {
    const [a, b] = [await probe({ durable, ...onPool(0) }), await probe({ durable, ...onPool(1) })];
    expect(await a.relay(a, 'ping')).toBe('pong');
    expect(await a.relay(b, 'relay', a, 'ping')).toBe('pong');
    expect(await a.relayUnlocked(b, 'relay', a, 'push', 1)).toBe(1);
  });

  test('under load from a client and an actor, each call counts exactly once across kills', async () => {
    const counter = await cluster.createActor(Counter, {
      durable,
      placement: { label: (await cluster.addPool({ label: 'doomed' })).label },
    });
    const other = await probe(onPool(0));
    const replies: number[] = [];
    let killing = true;
    const load = numbers(40).map(async (lane) => {
      while (killing)
        replies.push(await (lane % 2 ? counter.add(1) : (other.relayFree(counter, 'add', 1) as Promise<number>)));
    });
    for (let kills = 0; kills < 3; kills++) {
      await eventually(() => replies.length).toBeGreaterThan(replies.length + 100);
      await cluster.killActor(counter);
    }
    killing = false;
    await Promise.all(load);
    expect(replies.sort((a, b) => a - b)).toEqual(numbers(replies.length, 1));
    expect(await counter.get()).toBe(replies.length);
  });

  test('a call that crashes its own actor twice fails, and the calls around it run once', async () => {
    const actor = await probe({ durable });
    const [before, error, after] = await Promise.all([actor.push(1), failure(actor.die('exit')), actor.push(2)]);
    expect(error).toMatchObject({ code: 'ACTOR_DIED', ran: 'maybe' });
    expect([before, after, journal.events(/dying/).length]).toEqual([1, 2, 2]);
  });

  test('a cut call that did not hold the lock throughout fails, and is not run again', async () => {
    const actor = await probe({ durable });
    const cut = [failure(actor.holdFree('free')), failure(actor.holdUnlocked('unlocked'))];
    await Promise.all([noted('free started'), noted('unlocked started')]);
    await actor.items();
    await cluster.killActor(actor);
    journal.note('free go');
    journal.note('unlocked go');
    expect(await Promise.all(cut)).toMatchObject([{ code: 'ACTOR_DIED' }, { code: 'ACTOR_DIED' }]);
    expect([await actor.items(), journal.events(/started/).length]).toEqual([[], 2]);
  });

  test("a lock-free reply does not store a running call's half-made change", async () => {
    const actor = await probe({ durable });
    const cut = actor.pushThenHold('cut');
    await noted('cut started');
    // Whether this reply has to wait for the running call is left open.
    await Promise.allSettled([actor.ping.with({ timeoutMs: 200 })()]);
    await cluster.killActor(actor);
    journal.note('cut go');
    await cut;
    expect(await actor.items()).toEqual(['before cut', 'cut']);
  });

  test('state above 1 MiB is stored, and can shrink again', async () => {
    const actor = await probe({ durable });
    const large = randomBytes(3 * 2 ** 20);
    await actor.push(large);
    await cluster.killActor(actor);
    expect(large.equals((await actor.items())[0] as Buffer)).toBe(true);
    await actor.clear();
    await cluster.killActor(actor);
    expect(await actor.items()).toEqual([]);
  });

  test('state that cannot be serialized fails the call, and memory goes back to what is stored', async () => {
    const actor = await probe({ durable });
    await actor.push('stored');
    expect(await failure(actor.pushUnserializable())).toMatchObject(actorError('NOT_SERIALIZABLE', 'items[1]'));
    expect(await actor.push('next')).toBe(2);
    await cluster.killActor(actor);
    expect(await actor.items()).toEqual(['stored', 'next']);
  });

  test('destroyActor removes the stored state', async () => {
    const options = { id: 'reborn', durable };
    const counter = await cluster.createActor(Counter, options);
    await counter.add(5);
    await cluster.destroyActor(counter);
    await cluster.createActor(Counter, options);
    await cluster.killActor(counter);
    expect(await counter.get()).toBe(0);
  });
});
