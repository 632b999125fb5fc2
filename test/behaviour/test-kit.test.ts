// `actorcluster/testing` under vitest and `node:test`. test/package/tools.test.ts runs it under Jest.
import { startTest, type TestCluster } from 'actorcluster/testing';
import { afterEach, beforeEach, describe, expect, expectTypeOf, test, vi } from 'vitest';
import { pathOf, runProgram } from './program.ts';
import * as actors from './test-kit/actors.ts';

vi.mock('./test-kit/rates.ts', () => ({ fetchRate: async (currency: string) => currency.length }));

const { Account, Counter, Overdrawn, Price, seen } = actors;
const HOUR = 3_600_000;
const EVERYTHING = [
  ...(['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'setImmediate', 'clearImmediate'] as const),
  ...(['Date', 'performance', 'hrtime', 'queueMicrotask'] as const),
];

let cluster: TestCluster;
const counter = (id = 'a', durable = false) => cluster.createActor(Counter, { id, durable });
const failure = (call: Promise<unknown>) =>
  call.then(
    () => expect.unreachable(),
    (error) => error,
  );

describe.each([
  ['real', () => {}],
  ['fake', () => vi.useFakeTimers({ toFake: EVERYTHING })],
])('with %s timers', (_, chooseTimers) => {
  beforeEach(async () => {
    chooseTimers();
    seen.length = 0;
    cluster = await startTest({ actors, logLevel: 'silent' });
  });
  afterEach(async () => {
    await cluster.close();
    vi.useRealTimers();
  });

  test('actors use the mocks of the test', async () => {
    const ref = await counter();
    await ref.add(2);
    expect(await ref.convert('EUR')).toBe(6);
  });

  test('values are copied or refused, and errors keep their class', async () => {
    const ref = await counter();
    const value = { list: [1n], bytes: new Float32Array(1_000_000).fill(2) };
    const copy = (await ref.echo(value)) as typeof value;
    expect(copy.list).not.toBe(value.list);
    expect([copy.list, copy.bytes.length, copy.bytes.at(-1)]).toEqual([[1n], 1_000_000, 2]);
    expect(await failure(ref.echo(() => {}))).toMatchObject({ code: 'NOT_SERIALIZABLE' });
    expect(await failure(ref.add(-1))).toBeInstanceOf(Overdrawn);
  });

  test('streams, auto batches and unlocked work with no advance', async () => {
    const [a, b] = [await counter('a'), await counter('b')];
    const items = [];
    for await (const item of a.count.stream(3)) items.push(item);
    expect(items).toEqual([0, 1, 2]);
    expect(await Promise.all([a.double(1), a.double(2)])).toEqual([
      [2, 2],
      [4, 2],
    ]);
    expect(await a.addWhileUnlocked(b)).toBe(1);
  });

  test('stateOf gives a copy, behind the tells that were sent', async () => {
    const ref = await counter();
    void ref.add.tell(2);
    void ref.note.tell(new Date(5));
    const state = await cluster.stateOf(ref);
    expectTypeOf(state.count).toBeNumber();
    expect([state.count, state.days.get('last')?.getTime()]).toEqual([2, 5]);
    state.count = 9;
    expect(await cluster.stateOf('a')).toMatchObject({ count: 2 });
  });

  test('move takes the state to another pool, and runs the hooks', async () => {
    const ref = await counter();
    await ref.add(3);
    const { pool } = await cluster.describeActor(ref);
    await cluster.move(ref);
    expect((await cluster.describeActor(ref)).pool).not.toBe(pool);
    expect(seen).toEqual(['a created', 'a ends: moved', 'a is over', 'a moved']);
    expect(await ref.add()).toBe(4);
  });

  test('crash resets a plain actor, fails its open call, and spares other pools', async () => {
    const [a, b] = [await counter('a'), await counter('b')];
    await Promise.all([a.add(), b.add()]);
    const open = failure(a.hang());
    await cluster.crash(a);
    expect(seen.slice(2)).toEqual(['a is over', 'a restarted']);
    expect(await open).toMatchObject({ code: 'ACTOR_DIED', ran: 'maybe' });
    expect([await a.add(), await b.add()]).toEqual([1, 2]);
  });

  test('a durable actor keeps its state through any number of crashes', async () => {
    const ref = await counter('a', true);
    for (let count = 1; count <= 10; count++) {
      expect(await ref.add()).toBe(count);
      await cluster.crash(ref);
    }
    expect(await cluster.describeActor(ref)).toMatchObject({ status: 'running', restarts: 10 });
  });

  test('advance fires a delayed call at its very millisecond', async () => {
    const ref = await counter();
    await ref.add.with({ afterMs: 5 * HOUR }).tell();
    await cluster.advance(5 * HOUR - 1);
    expect((await cluster.stateOf(ref)).count).toBe(0);
    await cluster.advance(1);
    expect((await cluster.stateOf(ref)).count).toBe(1);
  });

  test('advance runs each link of a chain of delays', async () => {
    const ref = await counter();
    await cluster.advance(100 * HOUR);
    await ref.repeat.with({ afterMs: HOUR }).tell(HOUR);
    await cluster.advance(12 * HOUR);
    expect((await cluster.stateOf(ref)).count).toBe(12);
  });

  test('advance times a call out', async () => {
    const open = failure((await counter()).hang.with({ timeoutMs: HOUR })());
    await cluster.advance(HOUR);
    expect(await open).toMatchObject({ code: 'TIMEOUT' });
    await cluster.crash('a');
  });

  test('the clock runs by itself while the test waits, or polls', async () => {
    const ref = await counter();
    expect(await ref.add.with({ afterMs: 20 })()).toBe(1);
    await ref.add.with({ afterMs: 20 }).tell();
    let count = 1;
    while (count === 1) count = await ref.add(0);
    expect(count).toBe(2);
  });

  test('a deadlock is found', async () => {
    const [a, b] = [await counter('a'), await counter('b')];
    const open = failure(a.callBack(b));
    await cluster.advance(5000);
    expect(await open).toMatchObject({ code: 'DEADLOCK' });
  });
});

describe('with the other features', () => {
  beforeEach(async () => {
    seen.length = 0;
    cluster = await startTest({ actors, logLevel: 'silent' });
  });
  afterEach(() => cluster.close());

  test.each([500, 24 * HOUR])('advance fires a reminder of %i ms at its very millisecond', async (afterMs) => {
    const account = cluster.actor(Account, 'k');
    await account.remind({ afterMs });
    await cluster.advance(afterMs - 1);
    expect((await cluster.stateOf(account)).statements).toBe(0);
    await cluster.advance(1);
    expect((await cluster.stateOf(account)).statements).toBe(1);
  });

  test.each([1000, HOUR])('advance fires each tick of a reminder of every %i ms', async (everyMs) => {
    const account = cluster.actor(Account, 'k');
    await account.remind({ everyMs });
    await cluster.advance(12 * everyMs);
    expect((await cluster.stateOf(account)).statements).toBe(12);
  });

  test('a keyed actor goes to sleep, and stateOf, move and crash do not wake it', async () => {
    const account = cluster.actor(Account, 'k');
    expect(await cluster.stateOf(account)).toEqual({ balance: 0, statements: 0 });
    await account.deposit(5);
    await cluster.advance(Account.idleMs + 2000);
    await cluster.move(account);
    await cluster.crash(account);
    expect((await cluster.stateOf(account)).balance).toBe(5);
    expect(await cluster.describeActor(account)).toMatchObject({ status: 'sleeping' });
    expect([await account.balance(), seen]).toEqual([5, ['k created', 'k woken']]);
  });

  test('a post arrives once through a crash, and its event reaches a subscriber through a move', async () => {
    const [from, to] = [cluster.actor(Account, 'from'), cluster.actor(Account, 'to')];
    const events = await cluster.subscribe(to);
    await cluster.move(to);
    await from.transfer('to', 3);
    await cluster.crash(from);
    expect(await events.next()).toMatchObject({ value: 3 });
    await cluster.advance(HOUR);
    expect([await from.balance(), await to.balance()]).toEqual([-3, 3]);
  });

  test('a readOnly method that changes state fails', async () => {
    expect(await failure(cluster.actor(Account, 'k').cheat())).toMatchObject({
      message: expect.stringContaining('readOnly'),
    });
  });

  test("replicas, shared values and the module's value types work", async () => {
    const set = await cluster.createReplicas(Counter, { id: 'set' });
    await cluster.crash(set);
    await cluster.move(set);
    expect(await set.add.all()).toEqual([1, 1, 1, 1]);
    expect(await failure(cluster.stateOf(set))).toMatchObject({ message: expect.stringContaining('one replica') });
    expect(await set.echo(new Price(7))).toStrictEqual(new Price(7));
    const shared = await cluster.share(new Uint8Array(1_000_000).fill(3));
    expect((await ((await set.echo(shared)) as typeof shared).get()).at(-1)).toBe(3);
  });
});

test("an actor's own timers are the test runner's", async () => {
  vi.useFakeTimers();
  await using cluster = await startTest({ actors });
  const ref = await cluster.createActor(Counter);
  const sleeping = ref.sleep(HOUR);
  await cluster.advance(0);
  vi.advanceTimersByTime(HOUR);
  vi.useRealTimers();
  expect(await sleeping).toBe(1);
});

test.each(['real', 'fake'])('it works under node:test with %s timers, and lets the process end', async (timers) => {
  const { code, stdout } = await runProgram([pathOf('test-kit/under-node-test.js', import.meta.url), timers]);
  expect({ code, stdout }).toEqual({ code: 0, stdout: expect.stringMatching(/pass 1\n/) });
});

test('close does not wait out drainMs for a call that hangs, and refuses what comes later', async () => {
  const cluster = await startTest({ actors, logLevel: 'silent' });
  const ref = await cluster.createActor(Counter, { id: 'last' });
  const open = failure(ref.hang());
  await cluster.advance(0);
  await cluster.close();
  expect(seen).toContain('last ends: stopped');
  const later = [ref.add(), cluster.advance(1), cluster.move(ref), cluster.crash(ref), cluster.stateOf(ref)];
  for (const error of await Promise.all(later.map(failure))) expect(error).toMatchObject({ code: 'CLOSED' });
  expect(await open).toMatchObject({ name: 'ActorError' });
});

test('two clusters share nothing, and have the pools that they ask for', async () => {
  await using first = await startTest({ actors, pools: 1 });
  await using second = await startTest({ actors: { Counter }, pools: [{ label: 'io' }], gpus: ['7'] });
  await first.createActor(Counter, { id: 'a' });
  await second.createActor('Counter', { id: 'a', placement: { label: 'gpu' } });
  expect(await second.pools()).toMatchObject([
    { label: 'io', actors: 0 },
    { label: 'gpu', gpu: '7', actors: 1 },
  ]);
  await first.destroyActor('a');
  expect(await second.hasActor('a')).toBe(true);
});

test.each([
  [{ actors: './actors.ts' }, 'import * as actors'],
  [{ actors: { Overdrawn } }, 'exports actor classes'],
  [{ actors, dataDir: 'data' }, 'dataDir'],
  [{ actors, pools: [{ env: {} }] }, 'env'],
])('startTest refuses wrong options: %#', async (options, reason) => {
  const error = await failure(startTest(options as never));
  expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining(reason) });
});

test('its methods refuse wrong arguments', async () => {
  await using cluster = await startTest({ actors });
  for (const ms of [-1, NaN, Infinity, '5' as never])
    expect(await failure(cluster.advance(ms))).toMatchObject({ code: 'INVALID_OPTION' });
  for (const method of [cluster.move, cluster.crash, cluster.stateOf]) {
    expect(await failure(method('nobody'))).toMatchObject({ code: 'ACTOR_NOT_FOUND' });
    expect(await failure(method(5 as never))).toMatchObject({ code: 'INVALID_OPTION' });
  }
});
