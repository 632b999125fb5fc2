// How calls, streams and hooks learn that their actor ends, and what a rebalancing move leaves alone.
import { EventEmitter, once } from 'node:events';
import { Actor, type ActorRef } from 'actorcluster';
import { beforeEach, describe, expect, test } from 'vitest';
import { actorError, collect, failure } from '../fixture.ts';
import { latch, openKit, type Kit } from './kit.ts';

const never = new EventEmitter();
let seen: string[];
let gate: ReturnType<typeof latch>;

class Waiter extends Actor {
  state: { count: number; extra?: unknown } = { count: 0 };

  constructor(private readonly waitOn?: 'signal' | 'lifetime') {
    super();
  }
  override async postCreate() {
    if (this.waitOn) await once(never, 'ready', { signal: this.ctx[this.waitOn] });
  }
  add() {
    return ++this.state.count;
  }
  spoil() {
    this.state.extra = new (class Socket {})();
  }
  async untilLeaving() {
    await once(this.ctx.leaving, 'abort');
    return ++this.state.count;
  }
  async hold() {
    await gate;
    return this.ctx.leaving.aborted;
  }
  later() {
    void this.ctx.self.add.with({ afterMs: 60_000 }).tell();
  }
  async *feed(wait: 'leaving' | 'signal' | 'unlocked' | 'bare') {
    try {
      yield 'first';
      if (wait === 'leaving') await this.ctx.unlocked(once(this.ctx.leaving, 'abort'));
      else if (wait === 'signal') await once(never, 'item', { signal: this.ctx.signal });
      else await (wait === 'unlocked' ? this.ctx.unlocked(new Promise(() => {})) : new Promise(() => {}));
    } finally {
      seen.push('finally');
    }
  }
}

class Stateless extends Actor {}

let kit: Kit;
beforeEach(async () => {
  seen = [];
  gate = latch();
  kit = await openKit({ Waiter, Stateless });
});

describe('ctx.leaving', () => {
  test('lets a long call end, and its change moves', async () => {
    const waiter = await kit.cluster.createActor(Waiter);
    const call = waiter.untilLeaving();
    await kit.cluster.move(waiter);
    expect([await call, await waiter.add()]).toEqual([1, 2]);
  });

  test.each(['restartActor', 'destroyActor'] as const)('lets an idle stream end for %s', async (end) => {
    const waiter = await kit.cluster.createActor(Waiter);
    const stream = waiter.feed.stream('leaving');
    await stream.next();
    await kit.cluster[end](waiter);
    expect([await collect(stream), seen]).toEqual([[], ['finally']]);
  });
});

describe('a generator whose reader has left', () => {
  test.each(['signal', 'unlocked'] as const)('runs its finally out of a wait with %s', async (wait) => {
    const waiter = await kit.cluster.createActor(Waiter);
    for await (const item of waiter.feed.stream(wait)) if (item) break;
    await kit.cluster.advance(1000);
    expect(seen).toEqual(['finally']);
  });

  test('holds up neither the lock nor a destroy, though it waits for ever', async () => {
    const waiter = await kit.cluster.createActor(Waiter);
    const stream = waiter.feed.stream('bare');
    await stream.next();
    await kit.cluster.advance(0);
    await stream.return!();
    await kit.cluster.advance(1000);
    expect(await waiter.add()).toBe(1);
    await kit.cluster.destroyActor(waiter);
    expect(kit.logs()).toContain('Pass ctx.signal to that wait');
  });
});

test.each(['signal', 'lifetime'] as const)('a destroy aborts a postCreate that waits on ctx.%s', async (waitOn) => {
  const creating = failure(kit.cluster.createActor(Waiter, { id: 'slow', args: [waitOn] }));
  await kit.cluster.advance(0);
  await kit.cluster.destroyActor('slow', { timeoutMs: 10_000 });
  await creating;
  expect(await (await kit.cluster.createActor(Waiter, { id: 'slow' })).add()).toBe(1);
});

test('a state that cannot be saved is reported with its path, long before a drain', async () => {
  const waiter = await kit.cluster.createActor(Waiter, { id: 'spoilt' });
  const events = kit.cluster.events();
  const event = events.next();
  await waiter.spoil();
  await kit.cluster.advance(2000);
  await kit.cluster.advance(2000);
  expect((await event).value).toMatchObject({
    kind: 'unsaveable-state',
    actorId: 'spoilt',
    cause: expect.stringContaining('state.extra'),
  });
  await events.return!();
});

describe('a durable actor whose store', () => {
  test('has lost its state fails, and does not start as new', async () => {
    const waiter = await kit.cluster.createActor(Waiter, { durable: true });
    await waiter.add();
    await kit.store.delete('states', kit.uidOf(waiter));
    await kit.cluster.crash(waiter);
    expect(await failure(waiter.add())).toMatchObject(actorError('ACTOR_FAILED', 'is missing'));
  });

  test('refuses each write as a conflict backs off, and then fails with the cause', async () => {
    const waiter = await kit.cluster.createActor(Waiter, { durable: true });
    const put = kit.store.put.bind(kit.store);
    let attempts = 0;
    kit.store.put = (table, key, value, expected) =>
      put(table, key, value, table === 'states' && ++attempts ? expected + 1 : expected);
    const call = failure(waiter.add());
    for (let second = 0; second < 5; second++) await kit.cluster.advance(1000);
    expect(await call).toMatchObject(actorError('UNAVAILABLE', 'one of its replicas is damaged'));
    expect(await failure(waiter.add())).toMatchObject(actorError('ACTOR_FAILED', 'one of its replicas is damaged'));
    expect(attempts).toBeLessThan(10);
  });
});

describe('a rebalancing move', () => {
  function stop(ref: ActorRef<unknown>, rebalancing = true, callsMs = 1000) {
    const { epoch, pool } = kit.activation(ref)!;
    const body = {
      term: kit.lead.term,
      epoch,
      reason: 'moved',
      revocable: true,
      rebalancing,
      callsMs,
      stepMs: 1000,
    } as const;
    return kit.caller.dispatcher.rpc.request(pool.config.address, 'stop', body);
  }
  const calledOff = (why: string) => ({ calledOff: { message: expect.stringContaining(why) } });

  test('waits for a running call, and does not abort its signals', async () => {
    const waiter = await kit.cluster.createActor(Waiter);
    const call = waiter.hold();
    await kit.cluster.advance(0);
    const stopping = stop(waiter);
    await kit.cluster.advance(500);
    gate.open();
    expect([await call, await stopping]).toEqual([false, { saved: true }]);
  });

  test('is called off by a call that outlasts it, which goes on', async () => {
    const waiter = await kit.cluster.createActor(Waiter);
    const call = waiter.hold();
    await kit.cluster.advance(0);
    const stopping = stop(waiter);
    await kit.cluster.advance(1500);
    expect(await stopping).toMatchObject(calledOff('did not end within 1000 ms'));
    gate.open();
    expect([await call, await waiter.add()]).toEqual([false, 1]);
  });

  test('does not give its short deadline to a drain that comes meanwhile', async () => {
    const waiter = await kit.cluster.createActor(Waiter);
    const call = waiter.hold();
    await kit.cluster.advance(0);
    const stops = Promise.all([stop(waiter), stop(waiter, false, 60_000)]);
    await kit.cluster.advance(2000);
    await kit.cluster.advance(2000);
    gate.open();
    expect([await call, await stops]).toEqual([true, [{ saved: true }, { saved: true }]]);
  });

  test('is called off by a stream, a delayed call, a missing state and one that cannot be saved', async () => {
    const [streaming, delaying, spoilt] = await Promise.all([1, 2, 3].map(() => kit.cluster.createActor(Waiter)));
    const stream = streaming!.feed.stream('leaving');
    await Promise.all([stream.next(), delaying!.later(), spoilt!.spoil()]);
    const stateless = await kit.cluster.createActor(Stateless);
    expect(await Promise.all([streaming!, delaying!, spoilt!, stateless].map((ref) => stop(ref)))).toMatchObject(
      ['open stream', 'calls that it has made', 'state.extra', 'no "state" field'].map(calledOff),
    );
    expect(await Promise.all([streaming!.add(), delaying!.add(), spoilt!.add()])).toEqual([1, 1, 1]);
    expect(seen).toEqual([]);
  });
});
