// Posts, reminders, subscriptions and readOnly methods, in created actors.
import { actorId, type ActorRef } from 'actorcluster';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { StoreRefused } from '../../../runtime/store/store.ts';
import { Form } from '../../../runtime/wire/messages.ts';
import { encodeValue } from '../../../runtime/wire/payload.ts';
import { actorError, collect, failure, numbers } from '../fixture.ts';
import * as bank from './bank.ts';
import { latch, openKit, type Kit } from './kit.ts';

const HOUR = 3_600_000;
let kit: Kit;
let a: ActorRef<bank.Account>;
let b: ActorRef<bank.Account>;
const account = (durable = true) => kit.cluster.createActor(bank.Account, { durable });
const pass = async (seconds: number) => {
  for (let second = 0; second < seconds; second++) await kit.cluster.advance(1000);
};
const take = async (events: AsyncIterator<unknown>, count: number) => {
  const taken = [];
  while (taken.length < count) taken.push((await events.next()).value);
  return taken;
};

beforeEach(async () => {
  kit = await openKit(bank);
  [a, b] = [await account(), await account()];
});

describe('a post', () => {
  test('leaves only after the write that holds it, and after its entry in the index', async () => {
    const written = latch();
    const tables = kit.watchWrites((table) => table === 'states' && written);
    const sending = a.send(b, ['x']);
    await pass(1);
    expect([tables.filter((table) => table !== 'meta'), await kit.cluster.stateOf(b)]).toEqual([
      ['wakes'],
      { entries: [] },
    ]);
    written.open();
    await sending;
    await pass(3);
    expect([await b.entries(), (await kit.recordOf(a))?.posts]).toEqual([['x'], undefined]);
  });

  test.each(['add', 'hear'] as const)(
    'to %s is applied once and in order, through crashes and moves of both ends',
    async (method) => {
      for (const [round, upset] of (['crash', 'move', 'crash', 'move'] as const).entries()) {
        await a.send(b, numbers(300, round * 300), method);
        await Promise.all([kit.cluster[upset](round < 2 ? a : b), round === 3 && kit.cluster.crash(a)]);
      }
      await pass(5);
      expect(await b.entries()).toEqual(numbers(1200));
    },
  );

  test('whose method throws has been received, and is logged', async () => {
    await a.send(b, [1, 2], 'addAndThrow');
    await pass(3);
    expect([await b.entries(), (await kit.recordOf(a))?.posts]).toEqual([[1, 2], undefined]);
    expect(kit.logs()).toMatch(/It went wrong.*The post .*addAndThrow failed/);
  });

  test('waits, in order, for a receiver whose writes are refused', async () => {
    let full = true;
    kit.watchWrites((_, key) => full && key === kit.uidOf(b) && Promise.reject(new StoreRefused('The disk is full.')));
    await a.send(b, [1, 2, 3]);
    await pass(2);
    full = false;
    await a.send(b, [4]);
    await pass(5);
    expect(await b.entries()).toEqual([1, 2, 3, 4]);
  });

  test('that a replaced instance sends again is not applied, long after its mark was dropped', async () => {
    const sent = vi.spyOn(kit.activation(a)!.pool.ownCaller, 'call');
    await a.send(b, ['old']);
    for (const n of numbers(40)) await (await account()).send(b, [n]);
    await pass(12);
    const record = (await kit.recordOf(b))!;
    expect(record.marks?.length ?? 0).toBeLessThanOrEqual(32);
    expect(record.marks?.map(([life]) => life) ?? []).not.toContain(kit.activation(a)!.life);

    await kit.caller.call(
      { actorId: actorId(b), method: 'add', options: undefined },
      Form.Post,
      sent.mock.calls[0]![2],
    );
    expect(await b.entries()).toEqual(['old', ...numbers(40)]);
  });

  test('that is older than the dropped marks is applied if its sender still has it', async () => {
    const { marks } = kit.activation(b)!.openLedger().inbox;
    marks.restore({ droppedMark: Number.MAX_SAFE_INTEGER });
    await a.send(b, [1, 2]);
    await pass(1);
    expect(await b.entries()).toEqual([1, 2]);
  });

  test('is turned back if the one before it has not arrived', async () => {
    const args = [encodeValue(['second'], 'args', 1), encodeValue(['life', 2, 'uid', 1, ''], 'stamp', 1)];
    const early = kit.caller.call({ actorId: actorId(b), method: 'add', options: undefined }, Form.Post, args);
    expect(await failure(early)).toMatchObject(actorError('UNAVAILABLE', 'earlier post'));
    expect(await b.entries()).toEqual([]);
  });

  test('is delivered before its sender is destroyed', async () => {
    await Promise.all([a.send(b, numbers(600)), kit.cluster.destroyActor(a)]);
    expect(await b.entries()).toEqual(numbers(600));
  });

  test('to an actor that is gone is dropped and logged', async () => {
    await kit.cluster.destroyActor(b);
    await a.send(b, [1]);
    await pass(3);
    expect((await kit.recordOf(a))?.posts).toBeUndefined();
    expect(kit.logs()).toContain('is dropped. There is no actor');
  });

  test('to a missing method is dropped, but waits for a deploy if the receiver runs other code', async () => {
    await a.send(b, [0], 'missing' as never);
    await a.send(b, [1]);
    await pass(1);
    expect(await b.entries()).toEqual([1]);

    const receiver = kit.activation(b)!;
    const methods = new Map([...receiver.type.methods].filter(([name]) => name !== 'hear'));
    Object.assign(receiver, { code: 'older', type: { ...receiver.type, methods } });
    await a.send(b, [2], 'hear');
    await pass(1);
    expect(await b.entries()).toEqual([1]);
    await kit.cluster.move(b);
    await pass(3);
    expect(await b.entries()).toEqual([1, 2]);
  });

  test('into a full outbox slows the sender, which still serves', async () => {
    const stuck = latch();
    kit.watchWrites((_, key) => key === kit.uidOf(b) && stuck);
    await a.send(b, numbers(1001));
    let done = 0;
    const sending = Promise.all(numbers(10, 1001).map((n) => a.send(b, [n]).then(() => done++)));
    await kit.cluster.advance(450);
    expect(done).toBeGreaterThan(0);
    expect(done).toBeLessThan(10);
    stuck.open();
    await sending;
    await pass(1);
    expect(await b.entries()).toEqual(numbers(1011));
  });

  test('to a replica set reaches one of its replicas', async () => {
    const set = await kit.cluster.createReplicas(bank.Account, { replicas: 3 });
    await a.send(set, numbers(50));
    await pass(1);
    expect((await set.entries.all()).flat().sort((x, y) => Number(x) - Number(y))).toEqual(numbers(50));
  });

  test('of a plain actor, or to one, arrives too', async () => {
    const plain = await account(false);
    await Promise.all([plain.send(a, [1, 2]), b.send(plain, [3, 4])]);
    await pass(1);
    expect([await a.entries(), await plain.entries()]).toEqual([
      [1, 2],
      [3, 4],
    ]);
  });
});

test('a change that cannot be stored takes its post, its reminder and its event with it', async () => {
  const events = await kit.cluster.subscribe(a);
  expect(await failure(a.spoil(b))).toMatchObject(actorError('NOT_SERIALIZABLE', 'undone'));
  await a.send(b, ['later']);
  await a.add('later');
  await pass(2);
  expect([await a.entries(), await b.entries(), await take(events, 1)]).toEqual([['later'], ['later'], ['later']]);
});

describe('a reminder', () => {
  test.each([
    ['crash', true],
    ['move', true],
    ['move', false],
  ] as const)('fires once and on time, after a %s (durable: %s)', async (upset, durable) => {
    const actor = await account(durable);
    await actor.remind('later', { method: 'add', args: ['rung'], afterMs: HOUR });
    await kit.cluster[upset](actor);
    await kit.cluster.advance(HOUR - 60_000);
    expect(await actor.reminders()).toMatchObject([{ name: 'later', method: 'add', args: ['rung'], failures: 0 }]);
    await kit.cluster.advance(60_000);
    await kit.cluster[upset](actor);
    await kit.cluster.advance(HOUR);
    expect([await actor.entries(), await actor.reminders(), await kit.store.keys('wakes')]).toEqual([['rung'], [], []]);
  });

  test('repeats, and the ticks that it has missed are one', async () => {
    await a.remind('tick', { method: 'add', args: ['tick'], at: new Date(Date.now() - 10.5 * HOUR), everyMs: HOUR });
    await pass(1);
    expect(await a.entries()).toHaveLength(1);
    await kit.cluster.advance(2 * HOUR);
    expect(await a.entries()).toHaveLength(3);
  });

  test('is replaced by one of its name, and can be cleared', async () => {
    await a.remind('one', { method: 'add', args: ['first'], afterMs: 1000 });
    await a.remind('one', { method: 'add', args: ['second'], afterMs: 2000 });
    await a.remind('two', { method: 'add', args: ['cleared'], afterMs: 1500 });
    expect([await a.forget('two'), await a.forget('two')]).toEqual([true, false]);
    await pass(3);
    expect(await a.entries()).toEqual(['second']);
  });

  test('that throws is tried again at growing intervals, and says so', async () => {
    const events = kit.cluster.events();
    const event = events.next();
    await a.remind('shaky', { method: 'addAndThrow', args: ['try', 3], afterMs: 0 });
    await pass(5);
    expect(await a.reminders()).toMatchObject([{ failures: 3 }]);
    await pass(4);
    expect([await a.entries(), await a.reminders()]).toEqual([['try', 'try', 'try', 'try'], []]);
    expect((await event).value).toMatchObject({
      kind: 'reminder-failed',
      cause: expect.stringContaining('It went wrong'),
    });
    await events.return!();
  });

  test.each([
    [{ method: 'ad', afterMs: 1 }, 'Did you mean "add"'],
    [{ method: 'add' }, 'needs a time'],
    [{ method: 'add', afterMs: 1, at: 1 }, 'not both'],
    [{ method: 'add', at: new Date(NaN) }, 'a Date'],
    [{ method: 'add', everyMs: 0 }, '1 or more'],
  ])('with %j is refused', async (options, words) => {
    expect(await failure(a.remind('bad', options))).toMatchObject(actorError('INVALID_OPTION', words));
  });
});

describe('a subscription', () => {
  test.each([true, false])('misses nothing through moves, and ends with its actor (durable: %s)', async (durable) => {
    const actor = await account(durable);
    const both = [await kit.cluster.subscribe(actor), await kit.cluster.subscribe(actor)];
    for (const round of numbers(3))
      await Promise.all([...numbers(50, round * 50).map((n) => actor.add(n)), kit.cluster.move(actor)]);
    await pass(3);
    await kit.cluster.destroyActor(actor);
    expect(await Promise.all(both.map(collect))).toEqual([numbers(150), numbers(150)]);
  });

  test('gets an event only once the change is stored', async () => {
    const events = await kit.cluster.subscribe(a);
    const written = latch();
    kit.watchWrites(() => written);
    const arrived = vi.fn();
    const both = Promise.all([a.add('x'), events.next().then(arrived)]);
    await pass(1);
    expect(arrived).not.toHaveBeenCalled();
    written.open();
    await both;
    expect(arrived).toHaveBeenCalledWith({ done: false, value: 'x' });
  });

  test.each([true, false])('ends with an error after a crash (durable: %s)', async (durable) => {
    const actor = await account(durable);
    const events = await kit.cluster.subscribe(actor);
    await kit.cluster.move(actor);
    await actor.add('before');
    await kit.cluster.crash(actor);
    await pass(2);
    expect(await take(events, 1)).toEqual(['before']);
    expect(await failure(events.next())).toMatchObject(actorError('ACTOR_DIED', 'may have missed events'));
  });

  test('that is read too slowly gives what it has, and then an error', async () => {
    const events = await kit.cluster.subscribe(a);
    for (const count of [6000, 6000]) await a.publishMany(count);
    await pass(1);
    expect(await take(events, 10_000)).toEqual([...numbers(6000), ...numbers(4000)]);
    expect(await failure(events.next())).toMatchObject(actorError('OVERLOADED', 'may have missed events'));
  });

  test('ends when its loop is left, its signal aborts or its cluster closes', async () => {
    const controller = new AbortController();
    const [left, aborted] = [
      await kit.cluster.subscribe(a),
      await kit.cluster.subscribe(a, { signal: controller.signal }),
    ];
    const closed = failure((await kit.cluster.subscribe(b)).next());
    await left.return!();
    controller.abort();
    expect(await failure(aborted.next())).toMatchObject(actorError('CANCELLED'));
    await pass(1);
    expect(kit.activation(a)!.ledger!.subscribers.size).toBe(0);
    await kit.cluster.close();
    expect(await closed).toMatchObject(actorError('CLOSED'));
  });
});

describe('a readOnly call', () => {
  test('neither encodes nor writes the state', async () => {
    await a.add('x');
    const captures = vi.spyOn(kit.activation(a)!, 'capture');
    const tables = kit.watchWrites();
    expect(await Promise.all([a.entries(), a.entries()])).toEqual([['x'], ['x']]);
    expect([captures.mock.calls, tables]).toEqual([[], []]);
  });

  test('shows no change that is not stored', async () => {
    kit.watchWrites(() => Promise.reject(new StoreRefused('The disk is full.')));
    const errors = await Promise.all([failure(a.add('x')), failure(a.entries())]);
    expect(errors).toMatchObject([actorError('UNAVAILABLE'), actorError('UNAVAILABLE')]);
    expect(await a.entries()).toEqual([]);
  });

  test('that changes the state fails in the test kit', async () => {
    expect(await failure(a.cheat())).toMatchObject(actorError('INVALID_OPTION', 'Account.cheat is marked readOnly'));
  });
});
