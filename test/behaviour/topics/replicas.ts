import { actorId, type ActorRef, type ClusterEvent, type ReplicasOptions } from 'actorcluster';
import { describe, expect, test } from 'vitest';
import { Server } from '../actors/index.ts';
import {
  actorError,
  cluster,
  collect,
  create,
  eventually,
  failure,
  journal,
  noted,
  numbers,
  poolIds,
  probe,
} from '../fixture.ts';

const replicas = (options: Omit<ReplicasOptions, 'args'> = {}) =>
  cluster.createReplicas(Server, { ...options, args: [journal.path] });

const times = <Result>(count: number, call: (n: number) => Promise<Result>) => Promise.all(numbers(count).map(call));
const distinct = (ids: string[]) => [...new Set(ids)].sort();
const answering = async (set: ActorRef<Server>) => distinct(await times(100, () => set.who()));

/** A key of each replica. */
async function keysOf(set: ActorRef<Server>): Promise<Map<string, number>> {
  return new Map((await times(100, (key) => set.who.with({ key })())).map((id, key) => [id, key]));
}

describe('replicas', () => {
  test('are one in every pool, behind a ref that has every form of call and is a value', async () => {
    const set = await replicas({ id: 'set' });
    const ids = await set.who.all();
    const infos = await Promise.all(ids.map((id) => cluster.describeActor(id)));
    expect(infos.map(({ pool, replicaOf }) => [pool, replicaOf]).sort()).toEqual(poolIds.map((pool) => [pool, 'set']));
    expect(await cluster.describeActor(set)).toMatchObject({ id: 'set', type: 'Server', replicas: { running: 2 } });
    expect(await answering(await cluster.actorRef<Server>('set'))).toEqual(ids);

    expect(await set.multiply.batch(set.multiply.delay(1), set.multiply.delay(2))).toEqual([2, 4]);
    expect(await collect(set.count.stream(3))).toEqual([1, 2, 3]);
    expect(await collect(set.multiply.map(numbers(5000)))).toEqual(numbers(5000).map((n) => 2 * n));
    await set.note.tell('told');
    await noted('told');
    expect(ids).toContain(await (await probe()).relay(set, 'who'));
    expect(await failure(set.multiply.all(-1))).toMatchObject({ message: '-1 is negative' });
    expect(await (await probe()).echo.all('one')).toEqual(['one']);
  });

  test('give one key one replica, and a new replica takes keys only for itself', async () => {
    const set = await replicas({ replicas: 2 });
    const owners = () => times(300, (n) => set.who.with({ key: `session-${n}` })());
    const before = await owners();
    expect(await owners()).toEqual(before);
    await cluster.scaleReplicas(set, 3);
    const gained = (await owners()).filter((id, n) => id !== before[n]);
    expect(distinct(gained)).toEqual((await set.who.all()).filter((id) => !before.includes(id)));
    expect(gained.length).toBeGreaterThan(50);
  });

  test('leave a stuck replica almost none of the calls', async () => {
    const set = await replicas();
    const [stuck] = await set.who.all();
    const served: string[] = [];
    const calls = times(100, async (n) => served.push(await set.serve(`${n}`, stuck)));
    await eventually(() => served.length).toBe(99);
    expect(await set.ping()).toBe('pong');
    journal.note('stuck go');
    await calls;
    expect(served.filter((id) => id === stuck)).toHaveLength(1);
  });

  test('let a new replica take the backlog, once its postCreate has run', async () => {
    const set = await replicas({ replicas: 1 });
    const [first] = await set.who.all();
    const served: string[] = [];
    const calls = times(20, async (n) => served.push(await set.serve(`${n}`, first)));
    await noted('stuck started');
    journal.note('hold starts');
    const scaling = cluster.scaleReplicas(set, 2);
    await noted('start held');
    expect(journal.events(/^served/)).toHaveLength(1);
    journal.note('starts go');
    await scaling;
    await eventually(() => served.length).toBe(19);
    journal.note('stuck go');
    await calls;
  });

  test('fill automatic batches', async () => {
    const set = await replicas({ replicas: 1 });
    expect(new Set(await times(160, (n) => set.size(n)))).toEqual(new Set([16]));
  });

  test('run any number of lock-free calls that wait', async () => {
    const set = await replicas();
    const calls = times(40, (n) => set.holdFree(`${n}`));
    await eventually(() => journal.events(/started/)).toHaveLength(40);
    for (const n of numbers(40)) journal.note(`${n} go`);
    await calls;
  });

  test('fail only the call that a crash cut, and with retries none', async () => {
    const set = await replicas();
    const [victim, other] = (await set.who.all()) as [string, string];
    const key = (await keysOf(set)).get(victim)!;
    const cut = failure(set.hold.with({ key })('cut'));
    await noted('cut started');
    const repeated = set.holdFree.with({ key, retries: 1 })('repeated');
    await noted('repeated started');
    await cluster.killActor(victim);
    expect(await cut).toMatchObject({ code: 'ACTOR_DIED', ran: 'maybe', actorId: actorId(set) });
    journal.note('repeated go');
    expect(await repeated).toBe('repeated');
    expect(journal.events(/repeated started/)).toHaveLength(2);
    await eventually(async () => (await answering(set)).length).toBe(2);
    expect(await answering(set)).toContain(other);
  });

  test('send the calls that wait for a dead replica to another', async () => {
    const set = await replicas();
    const [victim] = (await set.who.all()) as [string];
    // The keys are found by another caller, so that this one's window is still narrow.
    const prober = await create(Server);
    let key = 0;
    while ((await prober.ownerOf(set, key)) !== victim) key++;
    const calls = Promise.allSettled(numbers(10).map((n) => set.serve.with({ key })(`${n}`, victim)));
    await noted('stuck started');
    await cluster.killActor(victim);
    journal.note('stuck go');
    expect((await calls).map(({ status }) => status)).toEqual(['rejected', ...Array(9).fill('fulfilled')]);
    expect(journal.events(/^served/)).toHaveLength(10);
  });

  test('run each call once through a roll, a scaling and the coming and going of a pool', async () => {
    const set = await replicas();
    let sent = 0;
    let going = true;
    const load = times(8, async () => {
      while (going) await set.serve(`${sent++}`);
    });
    const pool = await cluster.addPool();
    await eventually(async () => (await answering(set)).length).toBe(3);
    await cluster.restartActor(set);
    await cluster.removePool(pool.id);
    await cluster.scaleReplicas(set, 1);
    going = false;
    await load;
    expect(journal.events(/^served/).sort()).toEqual(
      numbers(sent)
        .map((n) => `served ${n}`)
        .sort(),
    );
    expect(await answering(set)).toHaveLength(1);
  });

  test('hold calls while there is no replica', async () => {
    const set = await replicas();
    await set.who();
    await cluster.scaleReplicas(set, 0);
    expect(await set.who.all()).toEqual([]);
    const waiting = set.multiply(4);
    expect(await failure(set.who.with({ timeoutMs: 50 })())).toMatchObject({ code: 'TIMEOUT' });
    await cluster.scaleReplicas(set, 1);
    expect(await waiting).toBe(8);
  });

  test('finish their backlog before a destroy, after which the id can name another actor', async () => {
    const set = await replicas({ id: 'reused' });
    const relay = await probe();
    await relay.relay(set, 'who');
    for (const n of numbers(50)) void set.serve.tell(`${n}`);
    await cluster.destroyActor(set);
    expect(journal.events(/^served/)).toHaveLength(50);
    for (const call of [() => set.who(), () => set.who.all(), () => relay.relay(set, 'who')]) {
      expect(await failure(call)).toMatchObject({ code: 'ACTOR_NOT_FOUND' });
    }
    await cluster.createActor(Server, { id: 'reused', args: [journal.path] });
    expect([await set.who(), await relay.relay(set, 'who')]).toEqual(['reused', 'reused']);
  });

  test('get every tell of a caller that moves', async () => {
    const [set, teller] = [await replicas(), await probe()];
    await teller.tellNumbers(set, 0, 2000);
    await cluster.restartActor(teller);
    const pushed = async () => (await set.items.all()).flat() as number[];
    await eventually(async () => (await pushed()).length).toBe(2000);
    expect((await pushed()).sort((a, b) => a - b)).toEqual(numbers(2000));
  });

  test('call another replica of their own set, and find the deadlock if there is none', async () => {
    const set = await replicas();
    const [one, other] = (await set.who.all()) as [string, string];
    const replica = await cluster.actorRef<Server>(one);
    expect(distinct((await times(10, () => replica.relay(set, 'who'))) as string[])).toEqual([other]);
    const alone = await replicas({ replicas: 1 });
    expect(await failure(alone.relay(alone, 'who'))).toMatchObject({ code: 'DEADLOCK' });
  });

  test('refuse wrong options', async () => {
    const refused = async (action: Promise<unknown>, part: string) =>
      expect(await failure(action)).toMatchObject(actorError('INVALID_OPTION', part));
    await refused(replicas({ durable: true } as never), 'no option "durable"');
    await refused(replicas({ replicas: 1.5 }), 'replicas must be an integer from 0 to 10000');
    await refused(replicas({ placement: { strategy: (pools) => pools[0]! } }), 'no function');
    await refused(replicas({ env: { A: 'b' } }), 'dedicated: true');
    await refused(replicas({ placement: { gpu: 1.5 } }), 'gpu must be a number from 0.001 to 1');
    await refused(replicas({ placement: { memory: 'lots' } }), 'placement.memory must be bytes');
    await refused(cluster.scaleReplicas('any', -1), 'count given to scaleReplicas');
    const { echo } = await probe();
    expect(() => echo.with({ key: {} as never })).toThrow('key must be a string or a finite number');
    expect(() => echo.with({ retries: -1 })).toThrow('retries must be an integer of at least 0');
  });
});

describe('events', () => {
  test('tell what happens from the call on, and end when the reader leaves', async () => {
    const actor = await probe();
    const events = cluster.events();
    const pool = await cluster.addPool();
    await cluster.restartActor(actor);
    await cluster.removePool(pool.id);
    const seen: ClusterEvent[] = [];
    const reading = (async () => {
      for await (const event of events) seen.push(event);
    })();
    const expected = [
      { kind: 'pool-started', pool: pool.id, worker: pool.worker },
      { kind: 'move', actorId: actorId(actor), at: expect.any(Number), cause: expect.any(String) },
      { kind: 'pool-ended', pool: pool.id },
    ];
    await eventually(() => seen).toEqual(expect.arrayContaining(expected.map((each) => expect.objectContaining(each))));
    await events.return!();
    await reading;
  });
});
