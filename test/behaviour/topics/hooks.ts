import { describe, expect, test } from 'vitest';
import { Hooked } from '../actors/index.ts';
import { cluster, collect, create, eventually, failure, journal, logged, noted, poolOf, probe } from '../fixture.ts';

const hooks = () => journal.events(/^(constructor|postCreate|preDestroy)(?! go)/);

describe('hooks', () => {
  test('run in order, each with its reason and the state of that moment', async () => {
    const actor = await create(Hooked);
    await actor.push('kept');
    await cluster.restartActor(actor);
    await actor.ping();
    await cluster.killActor(actor);
    await actor.push('new');
    await cluster.destroyActor(actor);
    expect(hooks()).toEqual([
      ...['constructor', 'postCreate created []', 'preDestroy moved [kept]'],
      ...['constructor', 'postCreate moved [kept]'],
      ...['constructor', 'postCreate restarted []', 'preDestroy destroyed [new]'],
    ]);
  });

  test('preDestroy waits for running calls, locked or not', async () => {
    const actor = await create(Hooked);
    const calls = [actor.hold('locked'), actor.holdFree('free')];
    await noted('free started');
    const destroyed = cluster.destroyActor(actor);
    journal.note('locked go');
    await calls[0];
    journal.note('free go');
    await Promise.all([...calls, destroyed]);
    expect(hooks().at(-1)).toBe('preDestroy destroyed [locked,free]');
  });

  test.each(['postCreate', 'preDestroy'])('no outside call overlaps %s, not even a lock-free one', async (hook) => {
    const [actor, neighbour] = [await create(Hooked), await probe()];
    journal.note(`make ${hook} wait`);
    const moved = cluster.restartActor(actor);
    await noted(`${hook} moved []`);
    const calls = [actor.holdFree('free'), actor.note('locked started')];
    await neighbour.relay(neighbour, 'ping');
    journal.note(`${hook} go`);
    journal.note('free go');
    await Promise.all([moved, ...calls]);
    expect(journal.events(new RegExp(`^${hook} go|started$`))[0]).toBe(`${hook} go`);
  });

  test('a hook may await its own ref, and what preDestroy changes is saved', async () => {
    journal.note('make postCreate call itself');
    journal.note('make preDestroy call itself');
    const actor = await create(Hooked);
    await cluster.restartActor(actor);
    expect(await actor.items()).toEqual(['postCreate', 'preDestroy', 'postCreate']);
  });

  test.each(['constructor', 'postCreate'])('a failing %s fails the creation and leaves nothing', async (hook) => {
    journal.note(`make ${hook} throw`);
    const error = await failure(create(Hooked, { id: 'stillborn', placement: { exclusive: 'mark' } }));
    expect(error).toBeInstanceOf(SyntaxError);
    expect(error.message).toBe(`${hook} threw`);
    expect(await collect(cluster.listActors())).toEqual([]);
    expect(journal.events(/^preDestroy/)).toEqual([]);

    // Neither the id nor the mark is still taken.
    journal.note('behave');
    await create(Hooked, { id: 'stillborn', placement: { exclusive: 'mark' } });
    await create(Hooked, { placement: { exclusive: 'mark' } });
  });

  test('a postCreate that ends its process fails the creation and leaves nothing', async () => {
    journal.note('make postCreate exit');
    expect(await failure(create(Hooked, { id: 'fatal' }))).toMatchObject({ code: 'ACTOR_DIED' });
    expect(await cluster.hasActor('fatal')).toBe(false);
    expect(journal.events(/^postCreate/)).toHaveLength(1);
  });

  test('a failing preDestroy rejects destroyActor, and the actor still ends', async () => {
    const actor = await create(Hooked);
    journal.note('make preDestroy throw');
    expect(await failure(cluster.destroyActor(actor))).toMatchObject({ message: 'preDestroy threw' });
    expect(await cluster.hasActor(actor)).toBe(false);
  });

  test('a failing preDestroy does not cost a move its state', async () => {
    const actor = await create(Hooked);
    await actor.push('kept');
    journal.note('make preDestroy throw');
    await cluster.restartActor(actor);
    expect(await actor.items()).toEqual(['kept']);
    await logged(['preDestroy threw']);
  });
});

describe('ctx', () => {
  test("has the actor's id, ref and pool, and signals that have not aborted", async () => {
    const actor = await probe({ id: 'me' });
    const { actors: _, ...pool } = await poolOf(actor);
    expect(await actor.context()).toMatchObject({ id: 'me', self: 'me', pool, aborted: [false, false] });
    expect(pool.pid).toBe(await actor.pid());
  });

  test('used in the constructor, says when it becomes usable', async () => {
    journal.note('make constructor use ctx');
    expect((await failure(create(Hooked))).message).toContain('postCreate');
  });

  test("log writes lines with the actor's id", async () => {
    const actor = await probe({ id: 'the-logger' });
    await actor.log('a line of my own');
    await logged(['a line of my own', 'the-logger', '42']);
  });

  test('a timer keeps firing in an idle actor, and while the lock is held', async () => {
    const actor = await probe();
    await actor.startTimer();
    const ticks = () => journal.events(/tick/).length;
    await eventually(ticks).toBeGreaterThan(5);
    const held = actor.hold('call');
    await noted('call started');
    await eventually(ticks).toBeGreaterThan(ticks() + 5);
    journal.note('call go');
    await held;
  });

  test.each(['destroyActor', 'restartActor'] as const)('lifetime aborts at %s', async (end) => {
    const actor = await probe();
    await actor.startTimer();
    expect(journal.has('lifetime aborted')).toBe(false);
    await cluster[end](actor);
    expect(journal.has('lifetime aborted')).toBe(true);
  });

  test('unlocked lets other calls in, and takes the lock again before it returns', async () => {
    const actor = await probe();
    const outer = actor.holdUnlocked('outer');
    const inner = actor.hold('inner');
    await noted('inner started');
    journal.note('outer go');
    expect(await failure(actor.items.with({ timeoutMs: 50 })())).toMatchObject({ code: 'TIMEOUT' });
    journal.note('inner go');
    await Promise.all([outer, inner]);
    expect(await actor.items()).toEqual(['inner', 'outer']);
  });

  test('unlocked passes a rejection on, and the lock still works', async () => {
    const [actor, other] = [await probe(), await probe()];
    expect(await failure(actor.relayUnlocked(other, 'pushThenThrow', 1))).toBeInstanceOf(RangeError);
    expect(await actor.push('next')).toBe(1);
  });
});
