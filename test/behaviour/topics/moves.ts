import { randomBytes } from 'node:crypto';
import type { ActorRef } from 'actorcluster';
import { describe, expect, test } from 'vitest';
import { Counter, Hooked, Producer, Semaphore } from '../actors/index.ts';
import { actorError, cluster, collect, create, eventually, failure, journal, logged, noted } from '../fixture.ts';
import { numbers, onPool, ownCluster, poolIds, poolOf, probe, statusOf } from '../fixture.ts';

const onNewPool = async () => ({ placement: { pool: (await cluster.addPool()).id } });
const isMoving = (actor: ActorRef<unknown>) => eventually(() => statusOf(actor)).toBe('moving');

/** Repeats `step` in `lanes` loops for as long as `work` takes. */
async function during(work: () => Promise<unknown>, lanes: number, step: () => Promise<unknown>): Promise<void> {
  let working = true;
  const load = numbers(lanes).map(async () => {
    while (working) await step();
  });
  await Promise.all([work().finally(() => (working = false)), ...load]);
}

describe('moves', () => {
  test('state moves, and no other field does', async () => {
    const home = await onNewPool();
    const actor = await create(Hooked, home);
    const large = randomBytes(3 * 2 ** 20);
    await actor.push(large.toString('base64url').slice(0, 8));
    await actor.swapScratch('used');
    const keeper = await probe(home);
    await keeper.push(large);
    await cluster.removePool(home.placement.pool);
    expect(poolIds).toContain((await poolOf(actor)).id);
    expect([await actor.items(), await actor.swapScratch('')]).toEqual([[large.toString('base64url', 0, 6)], 'fresh']);
    expect(large.equals((await keeper.items())[0] as Buffer)).toBe(true);
  });

  test("a removed pool's actors spread over the least-loaded pools", async () => {
    const home = await onNewPool();
    await Promise.all(numbers(10).map(() => probe(onPool(0))));
    const counters = await Promise.all(numbers(50).map((n) => cluster.createActor(Counter, { ...home, args: [n] })));
    await Promise.all(counters.map((counter) => counter.add(1)));
    await cluster.removePool(home.placement.pool);
    expect((await cluster.pools()).map((pool) => pool.actors)).toEqual([30, 30]);
    expect(await Promise.all(counters.map((counter) => counter.get()))).toEqual(numbers(50, 1));
  });

  test('under pipelined load no call fails, and each reply is the previous plus one', async () => {
    const home = await onNewPool();
    const counter = await cluster.createActor(Counter, home);
    let sent = 0;
    const move = async () => {
      await cluster.removePool(home.placement.pool);
      for (let moves = 0; moves < 5; moves++) await cluster.restartActor(counter);
    };
    await during(move, 50, async () => {
      const expected = ++sent;
      expect(await counter.addSlowly(1)).toBe(expected);
    });
    expect(await cluster.describeActor(counter)).toMatchObject({ moves: 6, restarts: 0 });
  });

  test('a running call ends on the old instance, and queued ones run on the new one in order', async () => {
    const actor = await create(Hooked);
    const calls = [actor.hold('running'), actor.push('queued 1'), actor.push('queued 2')];
    await noted('running started');
    const moved = cluster.restartActor(actor);
    await isMoving(actor);
    calls.push(actor.push('sent during the move'));
    journal.note('running go');
    await Promise.all([moved, ...calls]);
    expect(await actor.items()).toEqual(['running', 'queued 1', 'queued 2', 'sent during the move']);
    expect(journal.has('running aborted')).toBe(false);
  });

  test('the tells of an actor that moves keep their order, though the receiver is busy', async () => {
    const home = await onNewPool();
    const [sender, receiver] = [await probe(home), await probe(onPool(0))];
    void receiver.hold.tell('busy');
    await noted('busy started');
    await sender.tellNumbers(receiver, 0, 5000);
    const moved = cluster.removePool(home.placement.pool);
    await eventually(async () => (await cluster.describeActor(sender)).moves || statusOf(sender)).not.toBe('running');
    const second = sender.tellNumbers(receiver, 5000, 100);
    journal.note('busy go');
    await Promise.all([moved, second]);
    expect(await sender.relay(receiver, 'items')).toEqual(['busy', ...numbers(5100)]);
  });

  test('tells keep their order while sender and receiver both move', async () => {
    const [sender, receiver] = [await probe(onPool(0)), await probe(onPool(1))];
    let told = 0;
    const move = async () => {
      for (let round = 0; round < 5; round++) {
        // The ballast makes the other pool the least loaded, so that the actors really change places.
        await Promise.all(numbers(3 + 2 * round).map(() => probe(onPool((round % 2) as 0 | 1))));
        await Promise.all([cluster.restartActor(sender), cluster.restartActor(receiver)]);
      }
    };
    await during(move, 1, () => sender.tellNumbers(receiver, (told += 20) - 20, 20));
    expect(await sender.relay(receiver, 'items')).toEqual(numbers(told));
  });

  test('actors that await each other drain together', async () => {
    const home = await onNewPool();
    const [a, b, c] = [await probe(home), await probe(home), await probe(home)];
    const chain = a.relayAfter('a', b, 'relay', c, 'relay', a, 'ping');
    await noted('a started');
    const moved = cluster.removePool(home.placement.pool);
    await isMoving(a);
    journal.note('a go');
    expect(await chain).toBe('pong');
    await moved;
    expect(await a.items()).toEqual(['a']);
  });

  test('a call in unlocked can be called back while its actor drains', async () => {
    const [a, b] = [await probe(onPool(0)), await probe(onPool(1))];
    const chain = a.relayUnlocked(b, 'relayAfter', 'b', a, 'push', 'called back');
    await noted('b started');
    const moved = cluster.restartActor(a);
    await isMoving(a);
    journal.note('b go');
    expect(await chain).toBe(1);
    await moved;
    expect(await a.items()).toEqual(['called back']);
  });

  test('a semaphore with blocked waiters still serves release while it moves', async () => {
    const [semaphore, newcomer] = [await cluster.createActor(Semaphore), await probe()];
    const waiters = [semaphore.acquire(), semaphore.acquire()];
    await semaphore.waiting();
    const moved = cluster.restartActor(semaphore);
    await isMoving(semaphore);
    await semaphore.release();
    await newcomer.relay(semaphore, 'release');
    await Promise.all([...waiters, moved]);
    expect(await semaphore.waiting()).toBe(0);
  });

  test('a steady load of overlapping lock-free calls neither fails nor holds a move up for ever', async () => {
    const { cluster: own } = await ownCluster({ drainMs: 3000 });
    const actor = await own.createActor('Overlapping');
    await during(
      () => own.restartActor(actor),
      8,
      async () => {
        await new Promise((resolve) => setTimeout(resolve, Math.random() * 3));
        await actor.free();
      },
    );
    expect(await own.describeActor(actor)).toMatchObject({ moves: 1, restarts: 0 });
  });

  test('at the drain deadline what still runs fails with MOVED, and state is saved', async () => {
    const { cluster: own } = await ownCluster({ drainMs: 2000 });
    const [actor, producer, doomed] = [await probe({}, own), await create(Producer, {}, own), await probe({}, own)];
    await actor.push('kept');
    const stream = producer.count.stream();
    await stream.next();
    const [stuck, queued] = [failure(actor.hold('stuck')), actor.push('queued')];
    const endless = failure(doomed.hold('endless'));
    await Promise.all([noted('stuck started'), noted('endless started')]);
    await Promise.all([own.restartActor(actor), own.restartActor(producer), own.destroyActor(doomed)]);

    expect(await stuck).toMatchObject(actorError('MOVED', 'hold'));
    expect((await stuck).ran).not.toBe('no');
    expect((await endless).code).toBe('MOVED');
    expect(journal.has('stuck aborted')).toBe(true);
    expect((await failure(collect(stream))).code).toBe('MOVED');
    expect([await queued, await actor.items()]).toEqual([2, ['kept', 'queued']]);
  });

  test('a move is called off if the state cannot be saved, and the actor goes on with it', async () => {
    const actor = await create(Hooked, { id: 'unsavable' });
    await actor.pushUnserializable();
    expect(await failure(cluster.restartActor(actor))).toMatchObject(actorError('NOT_SERIALIZABLE', 'state.items[0]'));
    expect(await actor.push('next')).toBe(2);
    await logged(['unsavable', 'items[0]']);
  });

  test('a call to an actor with no home fails with UNAVAILABLE after unavailableTimeoutMs', async () => {
    const { cluster: own } = await ownCluster({ unavailableTimeoutMs: 2500 });
    const pool = await own.addPool({ label: 'rare' });
    const actor = await probe({ id: 'homeless', placement: { label: 'rare' } }, own);
    await actor.push('kept');
    await own.removePool(pool.id);
    expect(await failure(actor.push('lost'))).toMatchObject({ code: 'UNAVAILABLE', actorId: 'homeless', ran: 'no' });
    await own.addPool({ label: 'rare' });
    expect(await actor.items()).toEqual(['kept']);
  });
});
