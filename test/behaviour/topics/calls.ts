import { inspect } from 'node:util';
import { actorId } from 'actorcluster';
import { describe, expect, test } from 'vitest';
import { Counter, Factory, Heir, methodOf, Overlapping, Semaphore } from '../actors/index.ts';
import { Misspelt, MissingBatchVersion, UnknownMethodOption } from '../actors/index.ts';
import { actorError, cluster, create, eventually, failure, journal, logged } from '../fixture.ts';
import { noted, numbers, onPool, probe } from '../fixture.ts';

describe('calls', () => {
  test('a counter started at 100 reaches 104 through two refs', async () => {
    const counter = await cluster.createActor(Counter, { args: [100], id: 'visits' });
    await counter.add(1);
    await counter.add.send(1);
    const again = await cluster.actorRef<Counter>('visits');
    expect(await again.add(2)).toBe(104);
  });

  test('a method gets exactly the arguments that were passed', async () => {
    const actor = await probe();
    expect(await actor.list()).toStrictEqual([]);
    expect(await actor.list(undefined, null, [1], undefined)).toStrictEqual([undefined, null, [1], undefined]);
  });

  test('a call sees the effect of the tell before it', async () => {
    const counter = await cluster.createActor(Counter);
    expect(await counter.add.tell(5)).toBeUndefined();
    void counter.add.tell(5);
    expect(await counter.get()).toBe(10);
  });

  test('a tell resolves before its method ends', async () => {
    const actor = await probe();
    await actor.hold.tell('told');
    await noted('told started');
    expect(journal.has('told ended')).toBe(false);
  });

  test("a tell's failure is logged with its actor and method", async () => {
    const actor = await probe({ id: 'told-to-fail' });
    await actor.pushThenThrow.tell(1);
    await logged(['told-to-fail', 'pushThenThrow', 'pushed, then threw']);
  });

  test('awaiting tells gives backpressure, and the slow actor holds up no other', async () => {
    const [slow, neighbour] = [await probe(onPool(0)), await probe(onPool(0))];
    void slow.hold.tell('slow');
    const payload = 'x'.repeat(50_000);
    let accepted = 0;
    const telling = (async () => {
      for (; accepted < 4000 && !journal.has('slow go'); accepted++) await slow.echo.tell(payload);
    })();
    for (let before = -1; before !== accepted;) {
      before = accepted;
      for (const n of numbers(5)) expect(await neighbour.echo(n)).toBe(n);
    }
    expect(accepted).toBeLessThan(4000);
    journal.note('slow go');
    await telling;
  });

  test('calls of every form start in the order they were sent', async () => {
    const { push, items } = await probe();
    const sent = numbers(2000).map((n) => {
      const forms = [push, push.tell, push.with({ timeoutMs: 50_000 })];
      const batches = [() => push.batch(push.delay(n)), () => push.tellBatch(push.delay(n))];
      return forms[n % 5]?.(n) ?? batches[(n % 5) - 3]!();
    });
    expect(await items()).toEqual(numbers(2000));
    await Promise.all(sent);
  });

  test('a small call does not overtake a large one', async () => {
    const actor = await probe();
    const lengths = await Promise.all([actor.push(new Uint8Array(3 * 2 ** 20)), actor.push(1)]);
    expect(lengths).toEqual([1, 2]);
  });

  test('afterMs delays the sending, but not the capture of the arguments', async () => {
    const actor = await probe();
    const late = ['late'];
    const start = performance.now();
    const delayed = actor.push.with({ afterMs: 100 })(late);
    late.push('changed');
    await Promise.all([actor.push('early'), delayed]);
    expect(performance.now() - start).toBeGreaterThan(90);
    await actor.push.with({ afterMs: 1 }).tell('told');
    await eventually(() => actor.items()).toEqual(['early', ['late'], 'told']);
  });

  test('arguments and results are copies, even within one pool', async () => {
    const [caller, callee] = [await probe(onPool(0)), await probe(onPool(0))];
    await caller.share(callee);
    const bytes = new Uint8Array(2 ** 20).fill(1);
    const echoed = callee.echo(bytes);
    bytes.fill(2);
    expect(await callee.items()).toEqual([[1]]);
    expect(((await echoed) as Uint8Array).every((byte) => byte === 1)).toBe(true);
  });
});

describe('the lock', () => {
  test('an Actor runs one call at a time, across its awaits and from all callers', async () => {
    const [counter, other] = [await cluster.createActor(Counter), await probe()];
    await Promise.all(numbers(100).flatMap(() => [counter.addSlowly(1), other.relayFree(counter, 'addSlowly', 1)]));
    expect(await counter.get()).toBe(200);
  });

  test('a StatelessActor runs calls concurrently, unless a method asks for the lock', async () => {
    const actor = await cluster.createActor(Overlapping);
    expect(Math.max(...(await Promise.all(numbers(10).map(() => actor.free()))))).toBeGreaterThan(1);
    expect(Math.max(...(await Promise.all(numbers(10).map(() => actor.locked()))))).toBe(1);
  });

  test('a semaphore serves release while waiters are blocked in acquire', async () => {
    const semaphore = await cluster.createActor(Semaphore);
    const waiters = numbers(3).map(() => semaphore.acquire());
    expect(await semaphore.waiting()).toBe(3);
    await Promise.all([...waiters, ...waiters.map(() => semaphore.release())]);
    expect(await semaphore.waiting()).toBe(0);
  });

  test.each([0, 1] as const)('A → B → A completes if A is re-entered without its lock (B on pool %i)', async (pool) => {
    const [a, b] = [await probe(onPool(0)), await probe(onPool(pool))];
    expect(await a.relay(b, 'relay', a, 'ping')).toBe('pong');
    expect(await a.relayUnlocked(b, 'relay', a, 'push', 'inner')).toBe(1);
  });

  test('static methods is inherited, and merged by name', async () => {
    const heir = await create(Heir);
    void heir.hold.tell('made lock-free');
    expect(await heir.push('not held up')).toBe(1);
    void heir.relayAfter.tell('locked', heir, 'ping');
    expect(await heir.ping()).toBe('pong');
  });

  test.each([
    [Misspelt, 'helth', 'health'],
    [MissingBatchVersion, 'mnay', 'many'],
    [UnknownMethodOption, 'lokc', 'lock'],
  ])('an unknown name in static methods fails createActor: %#', async (type, wrong, right) => {
    const { message } = await failure(cluster.createActor(type.name, { id: 'misspelt' }));
    expect(message).toMatch(new RegExp(`${wrong}.*${right}`));
    expect(await cluster.hasActor('misspelt')).toBe(false);
  });
});

describe('callable names', () => {
  test("own, inherited, overridden and TypeScript's private methods are callable", async () => {
    const heir = await create(Heir);
    const results = [
      heir.own(),
      heir.push(0),
      heir.echo(1),
      methodOf(heir, 'typedPrivate')(),
      heir.name(),
      heir.send(),
    ];
    expect(await Promise.all(results)).toEqual(['own', 1, ['overridden', 1], 'typed private', 'name', 'send']);
  });

  test.each(['field', 'accessor', 'state', 'ctx', '#hidden', 'missing'])('%s is an unknown method', async (name) => {
    const heir = await create(Heir, { id: 'heir' });
    const error = await failure(methodOf(heir, name)());
    expect(error).toMatchObject({ ...actorError('UNKNOWN_METHOD', name), ran: 'no', actorId: 'heir' });
    expect(journal.events()).toEqual([]);
  });

  test('an unknown method comes with the nearest name', async () => {
    expect(await failure(methodOf(await probe(), 'psuh')())).toMatchObject(actorError('UNKNOWN_METHOD', '"push"'));
  });

  test('hooks, names with an underscore, then, toJSON and what every object has are no remote methods', async () => {
    const heir = await create(Heir);
    const hidden = ['postCreate', 'preDestroy', '_internal', 'then', 'toJSON'];
    for (const name of [...hidden, ...Object.getOwnPropertyNames(Object.prototype)]) {
      // The ref either keeps the name to itself, or sends a call that the pool refuses.
      const send = methodOf(heir, name)?.send;
      if (send) expect((await failure(send())).code, name).toBe('UNKNOWN_METHOD');
    }
  });
});

describe('refs', () => {
  test('an actor creates another and returns its ref; a third destroys it; the id is used again', async () => {
    const [maker, breaker] = [await cluster.createActor(Factory), await cluster.createActor(Factory)];
    const counter = await maker.create({ id: 'made', args: [10] });
    const [saved, keeper] = [counter.add, await probe()];
    expect([await saved(1), await keeper.relay(counter, 'add', 1), await breaker.addTo('made', 1)]).toEqual([
      11, 12, 13,
    ]);

    await breaker.destroy(counter);
    const notFound = { code: 'ACTOR_NOT_FOUND', actorId: 'made' };
    expect(await failure(counter.get())).toMatchObject({ ...notFound, ran: 'no' });
    expect(await failure(saved(1))).toMatchObject(notFound);
    expect(await failure(keeper.relay(counter, 'get'))).toMatchObject(notFound);

    await cluster.createActor(Counter, { id: 'made', args: [50] });
    expect([await saved(1), await keeper.relay(counter, 'add', 1), await counter.get()]).toEqual([51, 52, 52]);
  });

  test('awaiting, logging or stringifying a ref sends nothing', async () => {
    const actor = await probe({ id: 'quiet-ref' });
    expect(actorId(await actor)).toBe('quiet-ref');
    for (const text of [inspect(actor), String(actor), JSON.stringify({ actor })]) expect(text).toContain('quiet-ref');
    expect(await actor.items()).toEqual([]);
  });

  test('actorId refuses what is not a ref', () => {
    expect(() => actorId('an id' as never)).toThrow(/ref/);
  });
});
