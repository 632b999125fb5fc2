import { describe, expect, test } from 'vitest';
import { Parent, Producer } from '../actors/index.ts';
import { actorError, create, failure, journal, logged, logs, noted, onPool, ownCluster, probe } from '../fixture.ts';

// The shared cluster has deadlockMs 100 and slowCallMs 400, so a call that is logged as slow has been probed too.
const loggedAsSlow = (id: string, method: string) => logged(['low call', id, method]);

describe('deadlocks', () => {
  test('a locked method that awaits its own ref fails with DEADLOCK, and the actor goes on', async () => {
    const actor = await probe({ id: 'selfish' });
    const error = await failure(actor.relay(actor, 'push', 'inner'));
    expect(error).toMatchObject(actorError('DEADLOCK', 'selfish.relay', 'selfish.push'));
    expect(await actor.items()).toEqual([]);
  });

  test('a cycle through three actors on two pools is listed in the error', async () => {
    const [a, b] = [await probe({ id: 'a', ...onPool(0) }), await probe({ id: 'b', ...onPool(1) })];
    const c = await probe({ id: 'c', ...onPool(1) });
    const error = await failure(a.relay(b, 'relay', c, 'relay', a, 'echo'));
    expect(error).toMatchObject(actorError('DEADLOCK', 'a.relay', 'b.relay', 'c.relay'));
  });

  test('a cycle through a lock-free method is one too', async () => {
    const [a, b] = [await probe(onPool(0)), await probe(onPool(1))];
    expect((await failure(a.relay(b, 'relayFree', a, 'echo'))).code).toBe('DEADLOCK');
  });

  test("a cycle through a child's postCreate is one too", async () => {
    const parent = await create(Parent);
    expect((await failure(parent.createChild(false))).code).toBe('DEADLOCK');
    await parent.createChild(true);
    expect(await parent.items()).toEqual(['child is here']);
  });

  test("a locked method that reads its own actor's stream is one too", async () => {
    const producer = await create(Producer);
    expect((await failure(producer.sum(producer, 3))).code).toBe('DEADLOCK');
  });

  test('of two independent requests that wait for each other, one fails and the other completes', async () => {
    const [a, b] = [await probe({ id: 'a', ...onPool(0) }), await probe({ id: 'b', ...onPool(1) })];
    const calls = [a.relayAfter('a', b, 'echo', 'done'), b.relayAfter('b', a, 'echo', 'done')];
    const outcomes = Promise.all(calls.map((call) => call.catch((error) => error.code)));
    await Promise.all([noted('a started'), noted('b started')]);
    journal.note('a go');
    journal.note('b go');
    expect((await outcomes).sort()).toEqual(['DEADLOCK', 'done']);
  });

  test('a slow chain, a tell and an unawaited call to oneself are no deadlocks', async () => {
    const [first, last] = [await probe({ id: 'chain-start', ...onPool(0) }), await probe(onPool(1))];
    const [teller, sender] = [await probe({ id: 'teller' }), await probe({ id: 'sender' })];
    const calls = [
      first.relay(last, 'hold', 'slow'),
      teller.sendThenHold('slow', teller, 'tell'),
      sender.sendThenHold('slow', sender, 'send'),
    ];
    await loggedAsSlow('chain-start', 'relay');
    await Promise.all([loggedAsSlow('teller', 'sendThenHold'), loggedAsSlow('sender', 'sendThenHold')]);
    journal.note('slow go');
    expect(await Promise.all(calls)).toEqual(['slow', 'slow', 'slow']);
    expect([await teller.items(), await sender.items()]).toEqual([
      ['slow', 'tell'],
      ['slow', 'send'],
    ]);
  });

  test("with onDeadlock: 'warn' the cycle is logged and no call is failed", async () => {
    const { cluster, logs } = await ownCluster({ debug: { deadlockMs: 50, onDeadlock: 'warn' } });
    const actor = await probe({ id: 'warned' }, cluster);
    const abort = new AbortController();
    const stuck = failure(actor.relay.with({ signal: abort.signal })(actor, 'push', 1));
    await logged(['warned.relay', 'warned.push'], logs);
    await actor.ping();
    abort.abort();
    expect((await stuck).code).toBe('CANCELLED');
  });
});

describe('slow calls', () => {
  test('a quick call is not charged with the pause before it', async () => {
    const [quick, slow] = [await probe({ id: 'quick', ...onPool(0) }), await probe({ id: 'pause', ...onPool(1) })];
    await Promise.all([quick.push(1), quick.push(2)]);
    const held = slow.hold('pause');
    await loggedAsSlow('pause', 'hold');
    await Promise.all([quick.push(3), quick.log('after the pause')]);
    await logged(['after the pause']);
    expect(logs()).not.toContain('Slow call quick.');
    journal.note('pause go');
    await held;
  });

  test('a slow call is logged with its time queued and running, and so is one that waits behind it', async () => {
    const actor = await probe({ id: 'sluggish' });
    const calls = [actor.hold('slow'), actor.push('behind')];
    await actor.ping();
    calls.push(actor.holdFree('slow'));
    await logged(['sluggish', '"hold"', 'queuedMs', 'runningMs']);
    await logged(['sluggish', 'holdFree']);
    journal.note('slow go');
    expect(await Promise.all(calls)).toEqual(['slow', expect.any(Number), 'slow']);
    await logged(['sluggish', 'push', 'queuedMs']);
  });

  test("a call that blocks its pool's event loop is logged while it does", async () => {
    const actor = await probe({ id: 'blocker' });
    const call = actor.block('loop');
    await logged(['blocker', '"block"']);
    journal.note('loop go');
    expect(await call).toBe('loop');
  });

  test('with hungPoolMs, a blocked pool is killed and recovered', async () => {
    const { cluster } = await ownCluster({ debug: { hungPoolMs: 1500 } });
    const actor = await probe({}, cluster);
    const error = await failure(actor.block('for ever'));
    expect(error).toMatchObject(actorError('ACTOR_DIED', 'hungPoolMs'));
    expect(await actor.ping()).toBe('pong');
  });
});
