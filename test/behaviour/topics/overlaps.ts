// Two things that happen to one actor at once.
import { describe, expect, test } from 'vitest';
import { Counter, Hooked, Producer } from '../actors/index.ts';
import { cluster, create, eventually, failure, journal, noted, numbers, onPool, poolOf, probe } from '../fixture.ts';

describe('overlapping changes', () => {
  test('an actor can move and destroy itself, and the call that does so is answered', async () => {
    const actor = await create(Hooked);
    expect(await actor.endSelf('restartActor')).toBe(1);
    await noted('postCreate moved [restartActor]');
    expect(await actor.endSelf('destroyActor')).toBe(2);
    await eventually(() => cluster.hasActor(actor)).toBe(false);
    expect(journal.events().at(-1)).toBe('preDestroy destroyed [restartActor,destroyActor]');
  });

  test('many moves at once keep state, and instances never overlap', async () => {
    const actor = await create(Hooked);
    await Promise.all(numbers(8).flatMap((n) => [actor.push(n), cluster.restartActor(actor)]));
    expect(await actor.items()).toEqual(numbers(8));
    expect(
      journal
        .events(/^p/)
        .map((event) => event.split(' ')[0])
        .join(),
    ).toMatch(/^postCreate(,preDestroy,postCreate)+$/);
  });

  test('a destroy during a move ends the actor', async () => {
    const actor = await create(Hooked, { id: 'torn' });
    await actor.push('old');
    journal.note('make preDestroy wait');
    const moved = cluster.restartActor(actor).catch((error) => error.code);
    await noted('preDestroy moved [old]');
    const destroyed = cluster.destroyActor(actor);
    journal.note('preDestroy go');
    await destroyed;
    expect([undefined, 'ACTOR_NOT_FOUND']).toContain(await moved);
    expect(await (await create(Hooked, { id: 'torn' })).items()).toEqual([]);
  });

  test('two destroys at once run preDestroy once', async () => {
    const actor = await create(Hooked);
    const outcomes = await Promise.all(numbers(2).map(() => cluster.destroyActor(actor).catch((error) => error.code)));
    expect(outcomes.filter((outcome) => outcome !== 'ACTOR_NOT_FOUND')).toContain(undefined);
    expect(journal.events(/^preDestroy/)).toHaveLength(1);
  });

  test('getIfExists during a destroy gives an actor that works', async () => {
    const actor = await create(Hooked, { id: 'phoenix' });
    await actor.push('old');
    journal.note('make preDestroy wait');
    const destroyed = cluster.destroyActor(actor);
    await noted('preDestroy destroyed [old]');
    const again = create(Hooked, { id: 'phoenix', getIfExists: true });
    await cluster.pools();
    journal.note('preDestroy go');
    await destroyed;
    expect(await (await again).items()).toEqual([]);
  });

  test('a postCreate that fails once after a move does not cost the state', async () => {
    const actor = await create(Hooked);
    await actor.push('kept');
    journal.note('make postCreate throw once');
    await cluster.restartActor(actor);
    expect([journal.has('threw once'), await actor.items()]).toEqual([true, ['kept']]);
  });

  test('a crash of the new home during postCreate does not cost the state', async () => {
    const actor = await create(Hooked);
    await actor.push('kept');
    journal.note('make postCreate wait');
    const moved = cluster.restartActor(actor);
    await noted('postCreate moved [kept]');
    await cluster.killActor(actor);
    journal.note('postCreate go');
    await moved;
    expect(await actor.items()).toEqual(['kept']);
  });

  test('a crash in preDestroy still ends a destroy, and makes a move a restart', async () => {
    const [destroyed, moved] = [await create(Hooked, onPool(0)), await create(Hooked, { ...onPool(1), durable: true })];
    await moved.push('stored');
    journal.note('make preDestroy exit');
    await Promise.allSettled([cluster.destroyActor(destroyed), cluster.restartActor(moved)]);
    journal.note('behave');
    expect([await cluster.hasActor(destroyed), await moved.items()]).toEqual([false, ['stored']]);
  });

  test('removing a pool twice at once, while actors are created, loses none of them', async () => {
    const { id } = await cluster.addPool();
    const before = numbers(20).map((n) => cluster.createActor(Counter, { args: [n] }));
    const removals = Promise.allSettled([cluster.removePool(id), cluster.removePool(id)]);
    const counters = await Promise.all([
      ...before,
      ...numbers(20, 20).map((n) => cluster.createActor(Counter, { args: [n] })),
    ]);
    expect((await removals).map(({ status }) => status)).toContain('fulfilled');
    expect(await Promise.all(counters.map((counter) => counter.get()))).toEqual(numbers(40));
    expect((await Promise.all(counters.map(poolOf))).map((pool) => pool.id)).not.toContain(id);
  });

  test('a call that times out while its actor moves never runs', async () => {
    const actor = await create(Hooked);
    journal.note('make postCreate wait');
    const moved = cluster.restartActor(actor);
    await noted('postCreate moved []');
    expect((await failure(actor.push.with({ timeoutMs: 50 })('late'))).code).toBe('TIMEOUT');
    journal.note('postCreate go');
    await moved;
    expect(await actor.items()).toEqual([]);
  });

  test('a consumer that is cancelled ends the stream that it reads', async () => {
    const [producer, consumer] = [await create(Producer, onPool(0)), await create(Producer, onPool(1))];
    const abort = new AbortController();
    const summing = failure(consumer.sum.with({ signal: abort.signal })(producer, Infinity));
    await noted('generator started');
    abort.abort();
    await Promise.all([summing, noted('finally')]);
    expect(await consumer.push('free again')).toBe(1);
  });

  test("an actor's tells are delivered though it is destroyed at once", async () => {
    const [sender, receiver] = [await probe(onPool(0)), await probe(onPool(1))];
    await sender.tellNumbers(receiver, 0, 5000);
    await cluster.destroyActor(sender);
    await eventually(async () => (await receiver.items()).length).toBe(5000);
    expect(await receiver.items()).toEqual(numbers(5000));
  });
});
