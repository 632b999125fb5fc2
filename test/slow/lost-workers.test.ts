import { describe, expect } from 'vitest';
import { isAlive, test } from '../support/cluster-fixture.ts';
import { createCounters, keepCounting } from '../support/cluster-load.ts';
import { until } from '../support/cluster.ts';
import { startProxy } from '../support/proxy.ts';

const placement = { worker: 'w1' };

describe.concurrent('a lost worker', () => {
  test('fails only the calls that it had, and its actors start again elsewhere', async ({ rig }) => {
    const t = await rig.start({ workers: 2 });
    const cluster = await rig.connect(t);
    const bystanders = rig.own(keepCounting(await createCounters(cluster, 2, { placement: { worker: 'w2' } })));
    const plain = await cluster.createActor('Counter', { args: [100], placement });
    const durable = await cluster.createActor('Counter', { durable: true, placement });
    const once = await cluster.createActor('Counter', { restart: false, placement });
    const witness = await cluster.createActor('Witness', { args: [rig.file('journal')], placement });
    const { pid } = await plain.where();
    await Promise.all([plain.add(1), durable.add(1)]);
    const held = witness.hold(rig.file('never')).catch((error: unknown) => error);
    await until('the method runs', () => rig.lines('journal').includes('w1 hold'));

    await t.workers[0]!.kill();
    expect(await held).toMatchObject({ code: 'ACTOR_DIED', ran: 'maybe', message: expect.stringMatching(/worker/) });
    expect([await plain.add(1), await durable.add(1)]).toEqual([101, 2]);
    expect(await cluster.describeActor(plain)).toMatchObject({ worker: 'w2', restarts: 1 });
    await expect(once.add(1)).rejects.toMatchObject({ code: 'ACTOR_NOT_FOUND' });
    expect((await cluster.pools()).map((pool) => pool.worker)).toEqual(['w2']);
    expect(isAlive(pid)).toBe(false);
    await bystanders.finish();
  });

  test.for(['terminate', 'kill'] as const)('joins again under its name after a %s', async (end, { rig }) => {
    const t = await rig.start();
    const cluster = await rig.connect(t);
    const counter = await cluster.createActor('Counter');
    await counter.add(1);
    await t.workers[0]![end]();
    await t.addWorker({ name: 'w1' });
    const { reason } = await until('it answers', () => counter.where());
    expect([reason, await counter.add(1)]).toEqual(end === 'kill' ? ['restarted', 1] : ['moved', 2]);
    expect(await cluster.pools()).toMatchObject([{ worker: 'w1', actors: 1 }]);
  });

  test('that was only paused stores and releases nothing stale, and ends its actors', async ({ rig }) => {
    const t = await rig.start({ workers: 2 });
    const [early, late] = [await rig.connect(t), await rig.connect(t)];
    const witness = await early.createActor('Witness', {
      id: 'a',
      args: [rig.file('journal')],
      durable: true,
      placement,
    });
    const { pid } = await early.describeActor(witness);
    expect(await witness.add(10)).toBe(10);
    const held = witness.hold(rig.file('gate'));
    await until('the method runs', () => rig.lines('journal').includes('w1 hold'));

    t.workers[0]!.pause();
    rig.file('gate', '');
    const queued = witness.add(100);
    expect([await held, await queued]).toEqual([11, 111]);
    const successor = await late.actorRef('a');
    expect(await successor.add(1000)).toBe(1111);

    t.workers[0]!.resume();
    await until('the stale pool has ended', () => !isAlive(pid!));
    expect(await witness.add(0)).toBe(1111);
    await late.killActor('a');
    expect(await successor.add(0)).toBe(1111);
    await until('it serves again', async () => (await late.pools()).some((pool) => pool.worker === 'w1'));
  });

  test('that was only cut off ends its actors once it is back', async ({ rig }) => {
    const t = await rig.start({ workers: [{ name: 'w2' }] });
    const proxy = rig.own(await startProxy(t.nats.port));
    await t.addWorker({ name: 'w1', endpoint: proxy.url });
    const cluster = await rig.connect(t);
    const counter = await cluster.createActor('Counter', { placement });
    const { pid } = await counter.where();

    proxy.refuse();
    await until('it is replaced', async () => (await cluster.describeActor(counter)).worker === 'w2');
    expect(await counter.add(1)).toBe(1);
    proxy.heal();
    await until('the stale pool has ended', () => !isAlive(pid));
    expect(await counter.add(1)).toBe(2);
  });
});
