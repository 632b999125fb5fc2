import { Actor, actorId } from 'actorcluster';
import { describe, expect, test } from 'vitest';
import { Counter, Hooked, Probe } from '../actors/index.ts';
import { actorError, cluster, collect, create, eventually, failure, journal, noted, numbers } from '../fixture.ts';
import { onPool, ownCluster, poolIds, poolOf, probe, statusOf } from '../fixture.ts';

describe('creating and destroying', () => {
  test('a type can be given by name, and ids are random by default', async () => {
    const [a, b] = [await cluster.createActor<Counter>('Counter', { args: [1] }), await cluster.createActor(Counter)];
    expect([await a.add(1), await b.add(1)]).toEqual([2, 1]);
    expect(actorId(a)).not.toBe(actorId(b));
  });

  test('a type that the module does not export as an actor gives UNKNOWN_TYPE', async () => {
    expect(await failure(cluster.createActor('Countr'))).toMatchObject(actorError('UNKNOWN_TYPE', 'Countr', 'Counter'));
    for (const type of ['PaymentError', 'methodOf', 'constructor', class Stranger extends Actor {}]) {
      expect((await failure(cluster.createActor(type as string))).code).toBe('UNKNOWN_TYPE');
    }
    expect(await collect(cluster.listActors())).toEqual([]);
  });

  test('ids of any text work everywhere, and stay apart', async () => {
    const ids = [
      'a.b',
      'a_b',
      '*',
      '>',
      'a.*',
      'a/b',
      '../..',
      'a b',
      ' ',
      'A B',
      '😀',
      'é',
      'e\u0301',
      'a\r\nb',
      '\0',
    ];
    ids.push('__proto__', 'constructor', '%2F', '0', 'é'.repeat(128));
    const other = await probe();
    await Promise.all(
      ids.map(async (id, n) => {
        const counter = await cluster.createActor(Counter, { id, args: [n], durable: n % 2 === 0 });
        await other.relay(counter, 'add', 100);
        await cluster.restartActor(id);
        expect([actorId(counter), await (await cluster.actorRef<Counter>(id)).get()]).toEqual([id, n + 100]);
      }),
    );
    const listed = await collect(cluster.listActors({ type: 'Counter' }));
    expect(listed.map(({ id }) => id).sort()).toEqual(ids.toSorted());
    await Promise.all(ids.map((id) => cluster.destroyActor(id)));
    expect(await Promise.all(ids.map((id) => cluster.hasActor(id)))).not.toContain(true);
  });

  test('of many creations of one id, one succeeds', async () => {
    const results = await Promise.allSettled(numbers(10).map(() => create(Hooked, { id: 'contested' })));
    const errors = results.flatMap((result) => (result.status === 'rejected' ? [result.reason] : []));
    expect(errors).toMatchObject(numbers(9).map(() => ({ code: 'ACTOR_EXISTS', actorId: 'contested' })));
    expect(journal.events(/constructor/)).toHaveLength(1);
  });

  test('getIfExists returns the one actor of that id and type', async () => {
    const get = (start: number) => cluster.createActor(Counter, { id: 'shared', args: [start], getIfExists: true });
    const counts = await Promise.all(numbers(10).map(async () => (await get(0)).add(1)));
    expect(counts.sort((a, b) => a - b)).toEqual(numbers(10, 1));
    expect(await (await get(500)).get()).toBe(10);
    expect(await failure(probe({ id: 'shared', getIfExists: true }))).toMatchObject(
      actorError('ACTOR_EXISTS', 'Counter'),
    );
  });

  test('a missing actor gives ACTOR_NOT_FOUND from every method that needs it', async () => {
    for (const method of ['actorRef', 'destroyActor', 'restartActor', 'killActor', 'describeActor'] as const) {
      const error = await failure(cluster[method]('nobody'));
      expect(error, method).toMatchObject({ ...actorError('ACTOR_NOT_FOUND', 'nobody'), actorId: 'nobody' });
    }
    expect(await cluster.hasActor('nobody')).toBe(false);
  });

  test('destroyActor lets the calls already sent finish', async () => {
    const actor = await create(Hooked, { id: 'leaving' });
    expect([await cluster.hasActor(actor), await cluster.hasActor('leaving')]).toEqual([true, true]);
    const calls = [actor.hold('slow'), ...numbers(3000).map((n) => actor.push(n))];
    const destroyed = cluster.destroyActor(actor);
    journal.note('slow go');
    expect(await Promise.all(calls)).toEqual(['slow', ...numbers(3000, 2)]);
    await destroyed;
    expect(await cluster.hasActor(actor)).toBe(false);
  });
});

describe('looking at a cluster', () => {
  test('an old ref and a new one keep one order to an id that was destroyed and taken again', async () => {
    const old = await probe({ id: 'again' });
    await old.push('before');
    await cluster.destroyActor(old);
    const fresh = await probe({ id: 'again' });
    await Promise.all(numbers(6).map((n) => (n % 2 === 0 ? old : fresh).push(n)));
    expect(await old.items()).toEqual(numbers(6));
  });

  test('describeActor gives the place and the history', async () => {
    const actor = await probe({ id: 'described' });
    const expected = async (history: object) => {
      const pid = await actor.pid();
      const { worker, id: pool } = (await cluster.pools()).find((each) => each.pid === pid)!;
      return { id: 'described', type: 'Probe', status: 'running', worker, pool, pid, durable: false, ...history };
    };
    expect(await cluster.describeActor(actor)).toEqual(await expected({ restarts: 0, moves: 0 }));
    await cluster.restartActor(actor);
    expect(await cluster.describeActor('described')).toEqual(await expected({ restarts: 0, moves: 1 }));
    await cluster.killActor(actor);
    await eventually(() => cluster.describeActor(actor)).toEqual(await expected({ restarts: 1, moves: 1 }));
  });

  test('an actor is starting until postCreate ends, and calls to it wait', async () => {
    journal.note('make postCreate wait');
    const creating = create(Hooked, { id: 'slow-starter' });
    await noted('postCreate created []');
    expect(await statusOf('slow-starter')).toBe('starting');
    const early = cluster.actorRef<Hooked>('slow-starter').then((ref) => ref.push('early'));
    journal.note('postCreate go');
    expect(await statusOf(await creating)).toBe('running');
    expect(await early).toBe(1);
  });

  test('listActors filters by type, worker and pool', async () => {
    await cluster.createActor(Counter, { id: 'a', ...onPool(0) });
    await cluster.createActor(Counter, { id: 'b', ...onPool(1) });
    await probe({ id: 'c', ...onPool(1) });
    const ids = async (filter?: object) => (await collect(cluster.listActors(filter))).map(({ id }) => id).sort();
    expect(await ids()).toEqual(['a', 'b', 'c']);
    expect(await ids({ type: 'Counter' })).toEqual(['a', 'b']);
    expect(await ids({ pool: poolIds[1] })).toEqual(['b', 'c']);
    expect(await ids({ pool: poolIds[1], type: 'Probe' })).toEqual(['c']);
    expect(await ids({ worker: (await poolOf('a')).worker })).toContain('a');
    expect(await ids({ worker: 'nobody' })).toEqual([]);
    expect(await collect(cluster.listActors({ type: 'Probe' }))).toEqual([await cluster.describeActor('c')]);
  });

  test('pools lists each process with its count of actors', async () => {
    const actors = [await probe(onPool(1)), await probe(onPool(1))];
    const pools = (await cluster.pools()).sort((a, b) => a.actors - b.actors);
    const common = { worker: expect.any(String), group: 'default', index: expect.any(Number), label: 'cpu' };
    expect(pools).toEqual([
      { ...common, id: poolIds[0], pid: expect.any(Number), actors: 0 },
      { ...common, id: poolIds[1], pid: await actors[0]!.pid(), actors: 2 },
    ]);
    expect(new Set([process.pid, ...pools.map(({ pid }) => pid)]).size).toBe(3);
  });
});

describe('close', () => {
  test('delivers accepted tells, rejects pending and later calls with CLOSED, and can be repeated', async () => {
    const { cluster: own } = await ownCluster();
    const [told, busy] = [await probe({}, own), await probe({}, own)];
    const pending = failure(busy.hold('pending'));
    const delayed = failure(busy.push.with({ afterMs: 50_000 })('delayed'));
    await noted('pending started');
    for (const n of numbers(300)) await told.note.tell(`told ${n}`);
    const closed = own[Symbol.asyncDispose]();
    expect(await pending).toMatchObject({ code: 'CLOSED', ran: 'maybe' });
    expect(await delayed).toMatchObject({ code: 'CLOSED', ran: 'no' });
    journal.note('pending go');
    await Promise.all([closed, own.close()]);
    await eventually(() => journal.events(/^told/)).toEqual(numbers(300).map((n) => `told ${n}`));

    const later = [told.ping(), told.ping.tell(), own.pools(), own.createActor(Probe, { args: [''] })];
    for (const error of await Promise.all(later.map(failure)))
      expect(error).toMatchObject({ code: 'CLOSED', ran: 'no' });
    await own.close();
  });
});
