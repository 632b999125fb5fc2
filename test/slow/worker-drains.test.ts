import { describe, expect } from 'vitest';
import { isAlive, test } from '../support/cluster-fixture.ts';
import { until, type RoleProcess } from '../support/cluster.ts';
import { startProxy } from '../support/proxy.ts';

const actors = new URL('../support/process-actors.ts', import.meta.url);
const placement = { worker: 'w1' };
const CLEAN = { code: 0, signal: null };
const STATE_LOST = { code: 3, signal: null };

const untilStopping = (worker: RoleProcess) => until('the drain has begun', () => worker.logs().includes('Stopping'));

describe('a signal to all the processes of a worker', () => {
  test.for(['SIGTERM', 'SIGINT', 'SIGHUP'] as const)('%s is an ordinary drain', async (signal, { rig }) => {
    const t = await rig.start({ workers: 2, worker: { actors } });
    const cluster = await rig.connect(t);
    await (await cluster.createActor('Tenant', { placement })).exitOnSignals();
    const witness = await cluster.createActor('Witness', { args: [rig.file('journal')], placement });
    await witness.add(40);
    const held = witness.hold(rig.file('gate'));
    await until('the method runs', () => rig.lines('journal').includes('w1 hold'));

    t.workers[0]!.signalTree(signal);
    await untilStopping(t.workers[0]!);
    rig.file('gate', '');
    expect(await held).toBe(41);
    expect(await t.workers[0]!.exited).toEqual(CLEAN);
    expect(await witness.add(1)).toBe(42);
  });
});

describe('a drain that loses state', () => {
  test('to a blocking call exits with 3, and names the actors in its log, an event and a metric', async ({ rig }) => {
    const t = await rig.start({ workers: 2, worker: { actors, drainSeconds: 3 } });
    const cluster = await rig.connect(t);
    await (await cluster.createActor('Counter', { id: 'idle', placement })).add(41);
    const durable = await cluster.createActor('Counter', { id: 'stored', durable: true, placement });
    await durable.add(7);
    const blocker = await cluster.createActor('Tenant', { id: 'stateless', placement });
    blocker.block(rig.file('journal')).catch(() => {});
    await until('the pool is blocked', () => rig.lines('journal').length > 0);

    expect(await t.workers[0]!.terminate()).toEqual(STATE_LOST);
    expect(t.workers[0]!.logs()).toContain('The drain lost the state of \\"idle\\". ');
    const leader = t.supervisors[0]!;
    await until('it is counted', async () => /^actorcluster_states_lost_total 1$/m.test(await leader.metrics()));
    const headers = { authorization: `Bearer ${t.token}` };
    const activity = await fetch(new URL('/api/activity', await leader.webUrl()), { headers });
    const { events } = (await activity.json()) as { events: { kind: string }[] };
    expect(events.filter(({ kind }) => kind === 'state-lost')).toMatchObject([{ actorId: 'idle', pool: 'w1:0' }]);
    expect(await durable.add(0)).toBe(7);
  });

  test('because its worker was given up meanwhile exits with 3', async ({ rig }) => {
    const t = await rig.start({ workers: [{ name: 'w2' }] });
    const proxy = rig.own(await startProxy(t.nats.port));
    const worker = await t.addWorker({ name: 'w1', endpoint: proxy.url });
    const cluster = await rig.connect(t);
    const witness = await cluster.createActor('Witness', { id: 'cut', args: [rig.file('journal')], placement });
    witness.hold(rig.file('never')).catch(() => {});
    await until('the method runs', () => rig.lines('journal').includes('w1 hold'));

    proxy.refuse();
    const exit = worker.terminate();
    await until('it is replaced', async () => (await cluster.describeActor(witness)).worker === 'w2');
    proxy.heal();
    expect(await exit).toEqual(STATE_LOST);
    expect(worker.logs()).toContain('The drain lost the state of \\"cut\\"');
  });
});

describe('a worker that is told to stop just after the only NATS server has gone', () => {
  test('keeps its state, and hands it over when NATS is back', async ({ rig }) => {
    const t = await rig.start({ workers: 2 });
    const cluster = await rig.connect(t);
    const counter = await cluster.createActor('Counter', { placement });
    const witness = await cluster.createActor('Witness', { args: [rig.file('journal')], placement });
    await Promise.all([counter.add(45), witness.add(45)]);

    await t.nats.kill();
    const exit = t.workers[0]!.terminate();
    await until('it says what it waits for', () => t.workers[0]!.logs().includes('Waiting for the store'));
    expect(rig.lines('journal')).toContain('w1 stop moved');
    await t.nats.start();
    expect(await exit).toEqual(CLEAN);
    expect([await counter.add(1), await witness.add(1)]).toEqual([46, 46]);
  });

  test('exits with 3 if NATS stays away, and names the actors', async ({ rig }) => {
    const t = await rig.start({ worker: { drainSeconds: 3 } });
    await (await (await rig.connect(t)).createActor('Counter', { id: 'plain' })).add(45);
    await t.nats.kill();
    expect(await t.workers[0]!.terminate()).toEqual(STATE_LOST);
    expect(t.workers[0]!.logs()).toContain('The drain lost the state of \\"plain\\"');
  });
});

test('a worker whose name another has taken ends at once, and leaves that one alone', async ({ rig }) => {
  const t = await rig.start();
  const cluster = await rig.connect(t);
  const counter = await cluster.createActor('Counter');
  const old = t.workers[0]!;
  const stale = await counter.where();
  old.pause();
  await t.addWorker({ name: 'w1' });
  const { pid } = await until('it answers', () => counter.where());
  await counter.add(5);
  old.resume();
  await until('it knows', () => old.logs().includes('Another worker is named') && !isAlive(stale.pid));
  await until('it has a new, empty pool', async () => {
    const { connections } = await t.nats.monitor<{ connections: { name: string; uptime: string }[] }>('/connz');
    return connections.filter(({ name, uptime }) => name === 'pool w1:0' && uptime !== '0s').length === 2;
  });

  old.signal('SIGTERM');
  await until('it has exited', () => !old.running(), 10_000);
  expect(await old.exited).toEqual(CLEAN);
  expect([await counter.add(1), (await counter.where()).pid]).toEqual([6, pid]);
});

test('the actors of a pool that alone has lost NATS go on elsewhere, with their state', async ({ rig }) => {
  const t = await rig.start({ workers: [{ name: 'w2' }] });
  const proxy = rig.own(await startProxy(t.nats.port));
  await t.addWorker({ name: 'w1', endpoint: proxy.url });
  const cluster = await rig.connect(t);
  const plain = await cluster.createActor('Counter', { placement });
  const durable = await cluster.createActor('Counter', { durable: true, placement });
  await Promise.all([plain.add(41), durable.add(41)]);
  const { pid } = await plain.where();

  const letIn = proxy.refuseClient('pool w1:0');
  await until('the pool has ended', () => !isAlive(pid));
  await until('both have left it', async () => {
    const described = await Promise.all([plain, durable].map((actor) => cluster.describeActor(actor)));
    return described.every(({ worker }) => worker === 'w2');
  });
  expect([await plain.add(1), await durable.add(1)]).toEqual([42, 42]);
  letIn();
  await until('it serves again', async () => (await cluster.pools()).some((pool) => pool.worker === 'w1'));
});
