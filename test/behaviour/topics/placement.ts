import type { Placement, PoolInfo } from 'actorcluster';
import { describe, expect, test } from 'vitest';
import { Counter } from '../actors/index.ts';
import { actorError, cluster, eventually, failure, numbers, onPool, ownCluster } from '../fixture.ts';
import { isRunning, poolIds, poolOf, probe, statusOf } from '../fixture.ts';

const place = (placement?: Placement) => cluster.createActor(Counter, { placement });
const homeOf = async (placement?: Placement) => (await poolOf(await place(placement))).id;

describe('placement', () => {
  test('by default an actor goes to the pool with the fewest actors, also when many are created at once', async () => {
    await Promise.all(numbers(4).map(() => probe(onPool(0))));
    expect(await homeOf()).toBe(poolIds[1]);
    await Promise.all(numbers(15).map(() => place({ strategy: 'least-loaded' })));
    expect((await cluster.pools()).map((pool) => pool.actors)).toEqual([10, 10]);
  });

  test('the random strategy uses every pool', async () => {
    const homes = await Promise.all(numbers(40).map(() => homeOf({ strategy: 'random' })));
    expect(new Set(homes)).toEqual(new Set(poolIds));
  });

  test('a strategy function chooses among the pools that fit', async () => {
    await probe(onPool(0));
    const busiest = (pools: PoolInfo[]) => pools.toSorted((a, b) => b.actors - a.actors)[0]!;
    expect(await homeOf({ strategy: busiest, exclusive: 'mark' })).toBe(poolIds[0]);

    let offered: string[] = [];
    await place({ exclusive: 'mark', strategy: (pools) => ((offered = pools.map(({ id }) => id)), pools[0]!) });
    expect(offered).toEqual([poolIds[1]]);
  });

  test('a strategy function that throws, or returns no candidate, fails the creation', async () => {
    const thrown = new Error('no pool pleases me');
    const strategy = () => {
      throw thrown;
    };
    expect(await failure(place({ strategy }))).toBe(thrown);
    expect((await failure(place({ strategy: () => undefined as never }))).message).toContain('strategy');
  });

  test('pool, near, and worker with index each name one pool', async () => {
    for (const { id, worker, index } of await cluster.pools()) {
      const first = await place({ pool: id });
      expect([(await poolOf(first)).id, await homeOf({ near: first }), await homeOf({ worker, index })]).toEqual([
        id,
        id,
        id,
      ]);
      expect((await poolOf(await place({ worker, group: 'default' }))).worker).toBe(worker);
    }
  });

  test('index needs worker where there are several', async () => {
    const workers = new Set((await cluster.pools()).map((pool) => pool.worker));
    if (workers.size === 1) expect((await poolOf(await place({ index: 1 }))).index).toBe(1);
    else expect((await failure(place({ index: 0 }))).message).toContain('worker');
  });

  test.each([{ label: 'tpu' }, { group: 'tpu' }, { worker: 'tpu' }, { pool: 'tpu' }])(
    'no match for %o gives NO_POOL at once',
    async (placement) => {
      const error = await failure(cluster.createActor(Counter, { id: 'homeless', placement }));
      expect(error).toMatchObject({ ...actorError('NO_POOL', 'tpu'), ran: 'no' });
      expect(await cluster.hasActor('homeless')).toBe(false);
    },
  );

  test('options that contradict each other give NO_POOL, and a missing neighbour ACTOR_NOT_FOUND', async () => {
    const first = await place({ pool: poolIds[0], exclusive: 'mark' });
    const { worker } = await poolOf(first);
    for (const placement of [
      { near: first, exclusive: 'mark' },
      { pool: poolIds[0], label: 'gpu' },
      { worker, index: 9 },
    ]) {
      expect((await failure(place(placement))).code).toBe('NO_POOL');
    }
    await cluster.destroyActor(first);
    expect((await failure(place({ near: first }))).code).toBe('ACTOR_NOT_FOUND');
  });

  test('two exclusive actors created at once land apart, and a third gets NO_POOL until one goes', async () => {
    await Promise.all(numbers(3).map(() => probe(onPool(0))));
    const pair = await Promise.all([place({ exclusive: 'model' }), place({ exclusive: 'model' })]);
    expect((await poolOf(pair[0])).id).not.toBe((await poolOf(pair[1])).id);
    expect(await failure(place({ exclusive: 'model' }))).toMatchObject(actorError('NO_POOL', 'model'));
    await place({ exclusive: 'another mark' });

    await Promise.all(pair.map((actor) => cluster.restartActor(actor)));
    const freed = (await poolOf(pair[0])).id;
    expect((await poolOf(pair[1])).id).not.toBe(freed);
    await cluster.destroyActor(pair[0]);
    expect(await homeOf({ exclusive: 'model' })).toBe(freed);
  });

  test('an exclusive actor waits rather than join its like', async () => {
    const extra = await cluster.addPool();
    await Promise.all(poolIds.map((pool) => place({ pool, exclusive: 'model' })));
    const third = await place({ exclusive: 'model' });
    await third.add(3);
    await cluster.removePool(extra.id);
    expect(await statusOf(third)).toBe('waiting');
    await cluster.addPool();
    expect(await third.get()).toBe(3);
  });

  test('a label holds for life, also one taken from the pool named, and others avoid that pool', async () => {
    const special = await cluster.addPool({ label: 'special' });
    const labelled = await place({ label: 'special' });
    const actors = [labelled, await place({ pool: special.id }), await place({ near: labelled })];
    await Promise.all(numbers(10).map(() => place()));
    expect((await poolOf(labelled)).actors).toBe(3);

    await Promise.all(actors.map((actor) => actor.add(1)));
    await cluster.removePool(special.id);
    for (const actor of actors) {
      expect(await cluster.describeActor(actor)).toMatchObject({ status: 'waiting', pool: undefined });
    }
    const waiting = actors.map((actor) => actor.add(1));
    const next = await cluster.addPool({ label: 'special' });
    expect(await Promise.all(waiting)).toEqual([2, 2, 2]);
    expect(await poolOf(labelled)).toMatchObject({ id: next.id, actors: 3 });
  });

  test('each GPU has a pool that sees it alone, and a group with GPUs means them', async () => {
    const { cluster: own } = await ownCluster({ gpus: ['3', 'GPU-8f2c'] });
    const placement = { label: 'gpu', exclusive: 'model' };
    const actors = [await probe({ placement }, own), await probe({ placement }, own)];
    const devices = await Promise.all(actors.map((actor) => actor.env('CUDA_VISIBLE_DEVICES')));
    expect(devices.toSorted()).toEqual(['3', 'GPU-8f2c']);
    expect((await actors[0]!.context()).pool).toMatchObject({ label: 'gpu', gpu: devices[0] });

    const { group, worker } = (await own.pools()).find((pool) => pool.gpu === '3')!;
    expect((await (await probe({ placement: { group } }, own)).context()).pool).toMatchObject({ label: 'gpu' });
    const plain = await probe({ placement: { worker } }, own);
    expect((await plain.context()).pool).toMatchObject({ label: 'cpu' });
    expect(['', '-1']).toContain(await plain.env('CUDA_VISIBLE_DEVICES'));
  });
});

describe('adding and removing pools', () => {
  test('addPool starts a process with its label and environment, and removePool ends it', async () => {
    const { worker } = (await cluster.pools()).at(-1)!;
    const added = await cluster.addPool({ worker, label: 'io', env: { FLAVOUR: 'salt & "vinegar"' } });
    expect(added).toMatchObject({ worker, label: 'io', actors: 0 });
    expect(await cluster.pools()).toContainEqual(added);
    const actor = await probe({ placement: { label: 'io' } });
    expect([await actor.pid(), await actor.env('FLAVOUR')]).toEqual([added.pid, 'salt & "vinegar"']);

    await cluster.removePool(added.id);
    expect((await cluster.pools()).map(({ id }) => id).sort()).toEqual(poolIds);
    await eventually(() => isRunning(added.pid)).toBe(false);
  });

  test('an unknown pool or worker gives NO_POOL', async () => {
    expect(await failure(cluster.removePool('no-such-pool'))).toMatchObject(actorError('NO_POOL', 'no-such-pool'));
    expect(await failure(cluster.addPool({ worker: 'no-such' }))).toMatchObject(actorError('NO_POOL', 'no-such'));
  });
});
