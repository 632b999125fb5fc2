import { randomBytes } from 'node:crypto';
import { describe, expect } from 'vitest';
import { isAlive, test } from '../support/cluster-fixture.ts';
import { createCounters, keepCounting } from '../support/cluster-load.ts';
import { until } from '../support/cluster.ts';

const CLEAN = { code: 0, signal: null };

describe.concurrent('rescaling', () => {
  test('no call fails while workers come and go, several at once and the last one too', async ({ rig }) => {
    const t = await rig.start({ workers: 3 });
    const cluster = await rig.connect(t);
    const counters = await createCounters(cluster, 12);
    const load = rig.own(keepCounting(counters));
    const remove = async (...indexes: number[]) =>
      expect(await Promise.all(indexes.map((i) => t.workers[i]!.terminate()))).toEqual(indexes.map(() => CLEAN));
    const describeAll = () => Promise.all(counters.map((counter) => cluster.describeActor(counter)));

    await load.progress();
    await remove(0, 1);
    await load.progress();
    await Promise.all([t.addWorker(), remove(2), t.addWorker()]);
    await load.progress();

    await remove(3, 4);
    expect(await cluster.pools()).toEqual([]);
    await until('all wait', async () => (await describeAll()).every(({ status }) => status === 'waiting'));
    await expect(cluster.createActor('Counter')).rejects.toMatchObject({ code: 'NO_POOL' });

    await t.addWorker();
    await load.progress();
    await load.finish();
    expect(await describeAll()).toMatchObject(counters.map(() => ({ worker: 'w6', status: 'running', restarts: 0 })));
  });

  test('a drain waits for a slow method, and the next instance starts after the last has ended', async ({ rig }) => {
    const t = await rig.start({ workers: 2 });
    const cluster = await rig.connect(t);
    const placement = { worker: 'w1' };
    const counters = await createCounters(cluster, 3, { placement });
    const load = rig.own(keepCounting(counters));
    const witness = await cluster.createActor('Witness', { args: [rig.file('journal')], placement });
    const calls = [witness.hold(rig.file('gate')), witness.add(1)];
    await until('the method runs', () => rig.lines('journal').includes('w1 hold'));

    const exit = t.workers[0]!.terminate();
    for (const counter of counters)
      await until('a neighbour has moved', async () => (await counter.where()).worker === 'w2');
    calls.push(witness.add(1));
    expect((await fetch(new URL('/readyz', await t.workers[0]!.probeUrl()))).status).toBe(503);
    expect((await (await cluster.createActor('Counter')).where()).worker).toBe('w2');
    rig.file('gate', '');

    expect(await Promise.all(calls)).toEqual([1, 2, 3]);
    expect(await exit).toEqual(CLEAN);
    expect(rig.lines('journal')).toEqual([
      'w1 start created',
      'w1 hold',
      'w1 release',
      'w1 stop moved',
      'w2 start moved',
    ]);
    await load.finish();
  });

  test('a call that outlasts the drain fails with MOVED, and the state is kept', async ({ rig }) => {
    const t = await rig.start({ workers: [{ drainSeconds: 4 }, {}] });
    const options = { args: [rig.file('journal')], placement: { worker: 'w1' } };
    const witness = await (await rig.connect(t)).createActor('Witness', options);
    const held = witness.hold(rig.file('never')).catch((error: unknown) => error);
    await until('the method runs', () => rig.lines('journal').includes('w1 hold'));
    expect(await t.workers[0]!.terminate()).toEqual(CLEAN);
    expect(await held).toMatchObject({ code: 'MOVED' });
    expect(await witness.add(1)).toBe(2);
  });

  test("an actor's calls keep their order while it and the actor that it calls both move", async ({ rig }) => {
    const t = await rig.start({ workers: 3 });
    const cluster = await rig.connect(t);
    const [caller, callee] = await Promise.all(
      ['w1', 'w2'].map((worker) => cluster.createActor('Counter', { placement: { worker } })),
    );
    const leaving = t.workers.slice(0, 2);
    const replies: number[] = await caller.burst(callee, 100);
    for (const worker of leaving) worker.signal('SIGTERM');
    while (leaving.some((worker) => worker.running())) replies.push(...(await caller.burst(callee, 100)));
    replies.push(...(await caller.burst(callee, 100)));
    expect(replies).toEqual(replies.map((_, index) => index + 1));
  });

  test("arguments, replies and state above NATS's limit arrive, and move", async ({ rig }) => {
    const t = await rig.start({ workers: 2 });
    const cluster = await rig.connect(t);
    const large = randomBytes(5 * 2 ** 20);
    const counter = await cluster.createActor('Counter', { args: [0, large], placement: { worker: 'w1' } });
    const other = await cluster.createActor('Counter', { placement: { worker: 'w2' } });
    expect(large.equals(await counter.echo(large))).toBe(true);
    expect(await counter.relay(other, 3 * 2 ** 20)).toBe(3 * 2 ** 20);
    await counter.keep(large);
    await t.workers[0]!.terminate();
    expect(large.equals(await counter.kept())).toBe(true);
  });

  test('Ctrl-C at a terminal drains a worker, and a second one exits at once', async ({ rig }) => {
    const t = await rig.start({ workers: 2 });
    const cluster = await rig.connect(t);
    const placement = { worker: 'w1' };
    const counter = await cluster.createActor('Counter', { placement });
    const witness = await cluster.createActor('Witness', { args: [rig.file('journal')], placement });
    const { pid } = await counter.where();
    await counter.add(5);
    const held = witness.hold(rig.file('never')).catch((error: unknown) => error);
    await until('the method runs', () => rig.lines('journal').includes('w1 hold'));

    const worker = t.workers[0]!;
    worker.signalGroup('SIGINT');
    await until('the counter has moved', async () => (await counter.where()).worker === 'w2');
    expect(await counter.add(1)).toBe(6);
    await until('it has exited', () => (worker.signalGroup('SIGINT'), !worker.running()));
    expect((await worker.exited).code).toBe(130);
    await until('its pool has ended', () => !isAlive(pid));
    expect(await held).toMatchObject({ code: 'ACTOR_DIED' });
  });
});
