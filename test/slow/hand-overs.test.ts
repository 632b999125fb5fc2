import { rmSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';

const HELD = { actors: new URL('../cluster/supervision-actors.ts', import.meta.url) };

describe.concurrent('with no worker left', () => {
  test('an actor that has lost its next home still answers a call that a drain waits for', async ({ rig }) => {
    const t = await rig.start({ workers: 2, worker: { ...HELD, drainSeconds: 40 } });
    const cluster = await rig.connect(t);
    const create = (id, worker) => cluster.createActor('Held', { id, args: [rig.file('.')], placement: { worker } });
    const [callee, caller] = [await create('callee', 'w1'), await create('caller', 'w2')];
    await callee.add();
    const [relayGate, leavingGate] = [rig.file('relay', ''), rig.file('preDestroy', '')];
    const relayed = caller.relay(callee);
    await until('the caller runs', () => rig.lines('journal').includes('caller relay'));
    const firstExit = t.workers[0]!.terminate();
    await until('the callee is leaving', () => rig.lines('journal').includes('callee preDestroy'));
    const secondExit = t.workers[1]!.terminate();
    await until('the caller is leaving', async () => (await cluster.describeActor(caller)).status === 'moving');
    rmSync(leavingGate);
    await firstExit;
    rmSync(relayGate);
    expect(await relayed).toBe(2);
    await secondExit;
    await t.addWorker();
    expect(await callee.add()).toBe(3);
  });

  test('actors that wait are spread over all the pools of the next worker', async ({ rig }) => {
    const t = await rig.start();
    const cluster = await rig.connect(t);
    await Promise.all(Array.from({ length: 6 }, () => cluster.createActor('Counter')));
    await t.workers[0]!.terminate();
    await t.addWorker({ pools: 3 });
    expect((await cluster.pools()).map(({ actors }) => actors)).toEqual([2, 2, 2]);
  });
});

describe.concurrent('with no supervisor', () => {
  test('a short drain leaves running calls the time to end', async ({ rig }) => {
    const t = await rig.start({ worker: { ...HELD, drainSeconds: 10 } });
    const actor = await (await rig.connect(t)).createActor('Held', { args: [rig.file('.')] });
    await t.supervisors[0]!.kill();
    const counts = Promise.all(Array.from({ length: 20 }, () => actor.slowAdd(400)));
    counts.catch(() => {});
    await t.workers[0]!.terminate();
    await Promise.all([t.addSupervisor(), t.addWorker()]);
    expect(await counts).toEqual(Array.from({ length: 20 }, (_, index) => index + 1));
  });

  test('a worker leaves word of its end, so the next does not take it for lost', async ({ rig }) => {
    const t = await rig.start();
    const cluster = await rig.connect(t);
    const counter = await cluster.createActor('Counter', { args: [5] });
    await t.supervisors[0]!.terminate();
    await t.workers[0]!.terminate();
    await Promise.all([t.addSupervisor(), t.addWorker()]);
    expect(await counter.add(1)).toBe(6);
    const activity = await fetch(new URL('/api/activity', await t.supervisors[1]!.webUrl()), {
      headers: { authorization: `Bearer ${t.token}` },
    });
    expect(await activity.text()).toContain('its pool was ended');
  });
});

test('a new leader leaves a name with the worker that had it', async ({ rig }) => {
  const t = await rig.start();
  const counter = await (await rig.connect(t)).createActor('Counter');
  const { pid } = await counter.where();
  const namesake = await t.addWorker({ name: 'w1', wait: false });
  await until('the namesake is refused', () => namesake.logs().includes('Another worker is named'));
  await t.supervisors[0]!.terminate();
  t.workers[0]!.signal('SIGSTOP');
  const refused = () => namesake.logs().includes('Waiting until the new leader has heard every worker');
  const next = await t.addSupervisor({ wait: false });
  await until('it leads', () => next.logs().includes('Leading'));
  await until('the namesake has had its answer', () => refused() || next.logs().includes('has joined'));
  t.workers[0]!.signal('SIGCONT');
  await until('a worker has joined', () => next.logs().includes('has joined'));
  expect((await (await rig.connect(t)).pools()).map((pool) => pool.pid)).toEqual([pid]);
});
