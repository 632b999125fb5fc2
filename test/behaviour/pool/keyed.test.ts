// Keyed actors: waking, sleeping and being destroyed.
import { actorId, type ActorRef } from 'actorcluster';
import { ActorError } from '../../../runtime/actor/errors.ts';
import { beforeEach, describe, expect, test } from 'vitest';
import { packRecord } from '../../../runtime/wire/records.ts';
import { actorError, collect, failure, numbers } from '../fixture.ts';
import * as bank from './bank.ts';
import { openKit, type Kit } from './kit.ts';

const DAY = 86_400_000;
const { seen } = bank;
let kit: Kit;
let ann: ActorRef<bank.Account>;
const pass = async (seconds: number) => {
  for (let second = 0; second < seconds; second++) await kit.cluster.advance(1000);
};

async function sleep() {
  await pass(14);
  expect([kit.pools.activations, kit.lead.directory.entries.size]).toEqual([[], 0]);
}

beforeEach(async () => {
  seen.length = 0;
  kit = await openKit(bank);
  ann = kit.cluster.actor(bank.Account, 'ann');
});

test.each([bank.Account, bank.Session])('a %o sleeps when idle, and wakes with its state', async (type) => {
  const actor = kit.cluster.actor(type, 'ann');
  await actor.add(1);
  await pass(8);
  await actor.add(2);
  await pass(8);
  expect(seen).toEqual(['ann created']);
  await sleep();
  expect([await actor.add(3), seen]).toEqual([3, ['ann created', 'ann idle', 'ann woken']]);
});

test('a first call costs one write, and a read of a sleeper none', async () => {
  await kit.cluster.actor(bank.Account, 'first of its type').add(0);
  const tables = kit.watchWrites();
  await ann.add(1);
  await sleep();
  await ann.entries();
  await sleep();
  expect(tables).toEqual(['keyed']);
});

test('calls keep their order, and run once, while it falls asleep and wakes', async () => {
  class Dozer extends bank.Account {
    static override idleMs = 0;
  }
  const { cluster } = await openKit({ Dozer });
  const dozer = cluster.actor(Dozer, 'z');
  const calls = [];
  for (const round of numbers(60)) {
    calls.push(...numbers(3).map(() => dozer.add(calls.length)));
    await cluster.advance(round % 2 ? 50 : 49 + (round % 5));
  }
  expect(await Promise.all(calls)).toEqual(numbers(180, 1));
  expect(seen.filter((event) => event === 'z woken').length).toBeGreaterThan(5);
});

describe('of two instances, the first write fences the other', () => {
  /** Writes as an instance would that the cluster has given up, and that still runs. */
  async function writeAsOlder(like: ActorRef<unknown>) {
    const id = actorId(ann);
    const record = { ...(await kit.recordOf(like))!, epoch: 1, results: [] };
    await kit.store.put('keyed', id, packRecord(record), await kit.store.revisionOf('keyed', id));
  }

  test.each(['nothing', 'a state'])('where the key had stored %s', async (stored) => {
    const model = kit.cluster.actor(bank.Account, 'model');
    await model.add('older');
    if (stored === 'a state') await ann.add('replaced');
    await sleep();
    await kit.caller.dispatcher.leader.request('locate', { id: actorId(ann), stale: undefined }, 1000);
    await writeAsOlder(model);
    expect(await ann.entries()).toEqual(['older']);
    expect(await ann.add('newer')).toBe(2);
  });
});

describe('a sleeper', () => {
  test.each([bank.Account, bank.Session])('of %o is woken by its reminder, once', async (type) => {
    const actor = kit.cluster.actor(type, 'ann');
    await actor.remind('daily', { method: 'add', args: ['rung'], afterMs: DAY });
    await sleep();
    await kit.cluster.advance(DAY - 20_000);
    expect(seen).toHaveLength(2);
    await pass(8);
    expect(seen).toHaveLength(3);
    await sleep();
    expect([await kit.store.keys('wakes'), await actor.entries()]).toEqual([[], ['rung']]);
  });

  test('is woken on time by a reminder that is due soon after it fell asleep', async () => {
    await ann.remind('soon', { method: 'add', args: ['rung'], afterMs: 20_000 });
    await sleep();
    await pass(8);
    expect(await kit.cluster.stateOf(ann)).toEqual({ entries: ['rung'] });
  });

  test('is woken by a post', async () => {
    const bob = kit.cluster.actor(bank.Account, 'bob');
    await bob.add(0);
    await sleep();
    await ann.send(bob, [1, 2]);
    await sleep();
    expect(await bob.entries()).toEqual([0, 1, 2]);
  });

  test.each([bank.Account, bank.Session])('of %o keeps its subscribers, who do not keep it awake', async (type) => {
    const actor = kit.cluster.actor(type, 'ann');
    const events = await kit.cluster.subscribe(actor);
    for (const n of numbers(3)) {
      await actor.add(n);
      await sleep();
    }
    await kit.cluster.destroyActor(actor);
    expect(await collect(events)).toEqual(numbers(3));
  });
});

test('a subscriber that the woken actor could not reach learns that it may have missed events', async () => {
  const next = failure((await kit.cluster.subscribe(ann)).next());
  await sleep();
  await pass(31);
  kit.caller.dispatcher.rpc.serve<'published'>({
    published: () => Promise.reject(new ActorError('UNAVAILABLE', 'Cut off.')),
  });
  await ann.entries();
  await ann.add('unheard');
  await pass(31);
  expect(await next).toMatchObject(actorError('ACTOR_DIED', 'may have missed events'));
});

describe('a destroy', () => {
  test.each(['awake', 'asleep'])('deletes the state and the reminders of an actor that is %s', async (status) => {
    await ann.add(1);
    await ann.remind('daily', { method: 'add', args: ['rung'], afterMs: DAY });
    if (status === 'asleep') await sleep();
    await kit.cluster.destroyActor(ann);
    await pass(1);
    expect([await kit.store.keys('keyed'), await kit.store.keys('wakes')]).toEqual([[], []]);
    expect([await ann.add(2), seen.slice(-2)]).toEqual([1, ['ann destroyed', 'ann created']]);
  });

  test('by the actor itself leaves the calls behind it to a fresh one', async () => {
    await ann.add('old');
    expect(await Promise.all([ann.expire(), ann.add('a'), ann.add('b')])).toEqual([undefined, 1, 2]);
    await pass(1);
    expect(await ann.entries()).toEqual(['a', 'b']);
  });

  test('of a sender does not make the posts of the fresh one look like repeats', async () => {
    const bob = kit.cluster.actor(bank.Account, 'bob');
    await ann.send(bob, [1]);
    await kit.cluster.destroyActor(ann);
    await ann.send(bob, [2]);
    await pass(1);
    expect(await bob.entries()).toEqual([1, 2]);
  });
});

test('a pool that is short of memory puts its least recently used to sleep early', async () => {
  class Hoarder extends bank.Account {
    static override idleMs = Infinity;
  }
  const { cluster, pools } = await openKit({ Hoarder }, { pools: 1 });
  for (const key of numbers(10)) {
    await cluster.actor(Hoarder, String(key)).add(0);
    await cluster.advance(2000);
  }
  const shares = [0.9];
  Object.assign(pools.activations[0]!.pool.idleActors, { heapShare: () => shares.pop() ?? 0.7 });
  await cluster.advance(2000);
  expect(seen.filter((event) => event.endsWith('idle')).sort()).toEqual(['0 idle', '1 idle', '2 idle']);
});
