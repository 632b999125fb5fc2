// The supervisor's decisions about bookings, replicas, rebalancing and the wanted count of workers.
import { describe, expect, test } from 'vitest';
import { countFor, WantedCount } from '../../../runtime/supervisor/autoscaling/wanted.ts';
import { EventFeed } from '../../../runtime/supervisor/events/event-feed.ts';
import { bookingOf, Bookings } from '../../../runtime/supervisor/placement/bookings.ts';
import { firstHomes, nextHome } from '../../../runtime/supervisor/placement/placement.ts';
import { planMoves } from '../../../runtime/supervisor/rebalancing/plan.ts';
import { replicaRecord } from '../../../runtime/supervisor/replicas/records.ts';
import { doubles, replicaHomes, surplus, vacancies } from '../../../runtime/supervisor/replicas/spread.ts';
import { systemEnvironment } from '../../../runtime/system/system-environment.ts';

const GiB = 2 ** 30;
const worker = (name, gibibytes = 8) => ({
  ...{ name, group: 'default', codeUpload: true, outdated: false, version: { newest: 2 } },
  bookings: new Bookings(gibibytes * GiB),
});
const pool = (on, index, gpu?) => ({
  ...{ id: `${on.name}:${index}`, worker: on, index, gpu, label: gpu ? 'gpu' : 'cpu' },
  ...{ residents: { size: 0 }, sharers: 0, marks: new Set(), process: {} },
});
const cpu = { label: 'cpu', group: undefined, exclusive: undefined, code: undefined };

describe('bookings', () => {
  function book(pools, placement, id) {
    const booking = bookingOf(placement);
    const home = nextHome(pools, { ...cpu, label: pools[0].label, booking });
    home?.worker.bookings.add(id, booking, home.gpu);
    return home?.id;
  }

  test('fill one device before the next, and never add up the free parts of two', () => {
    const on = worker('w');
    const pools = [pool(on, 0, 'a'), pool(on, 1, 'b')];
    const homes = [0.6, 0.25, 0.6, 0.5, 0.15, 0.4].map((gpu, id) => book(pools, { gpu }, `m${id}`));
    expect(homes).toEqual(['w:0', 'w:0', 'w:1', undefined, 'w:0', 'w:1']);
    on.bookings.delete('m0');
    expect(book(pools, { gpu: 0.6 }, 'next')).toBe('w:0');
  });

  test.each([3, 6, 7, 10])('take %i equal shares of a device, and no more', (parts) => {
    const pools = [pool(worker('w'), 0, 'a')];
    const homes = Array.from({ length: parts + 1 }, (_, id) => book(pools, { gpu: 1 / parts }, `m${id}`));
    expect(homes.filter(Boolean)).toHaveLength(parts);
  });

  test('of memory go to the worker with the least that is enough', () => {
    const pools = [pool(worker('large', 8), 0), pool(worker('small', 4), 0)];
    const homes = ['3 GiB', '8 GiB', '1 GiB', '1 GiB'].map((memory, id) => book(pools, { memory }, `m${id}`));
    expect(homes).toEqual(['small:0', 'large:0', 'small:0', undefined]);
  });

  test.each([
    [{ gpu: 0.5 }, 'GPU a of worker w has 0.25 free ("llm" holds 0.75)'],
    [{ gpu: 0.1, memory: '3 GiB' }, 'Worker w has 2048 MiB free of 8192 MiB ("llm" holds 6144 MiB)'],
  ])('that do not fit name who holds what: %j', (placement, message) => {
    const pools = [pool(worker('w'), 0, 'a')];
    book(pools, { gpu: 0.75, memory: '6 GiB' }, 'llm');
    expect(() => firstHomes(pools, placement, { shipped: false, nearPool: undefined })).toThrow(message);
  });
});

describe('replicas', () => {
  const [a, b] = [worker('a'), worker('b')];
  const pools = [pool(a, 0), pool(a, 1), pool(a, 2), pool(b, 0)];
  const set = { count: undefined, within: {}, needs: cpu, dedicated: undefined };
  const ids = (places) => places.map(({ id }) => id);

  test('of a set with no count have a vacancy in each pool that has none', () => {
    expect(ids(vacancies(pools, [pools[1]], set))).toEqual(['a:0', 'a:2', 'b:0']);
    expect(ids(vacancies(pools, [], { ...set, within: { worker: 'b' } }))).toEqual(['b:0']);
    const own = { ...pool(a, 7), dedicatedTo: 'x' };
    expect(ids(vacancies(pools, [own, own], { ...set, dedicated: { env: {} } }))).toEqual(['a:2', 'b:0']);
  });

  test('of a set with a count are spread over the workers, and stay so as the set shrinks', () => {
    const taken = [];
    for (const home of replicaHomes(pools, [], { ...set, count: 6 })) if (taken.push(home) === 6) break;
    expect(ids(taken).sort()).toEqual(['a:0', 'a:1', 'a:2', 'b:0', 'b:0', 'b:0']);
    const replicas = [
      { pool: undefined, status: 'failed' },
      ...taken.map((each) => ({ pool: each, status: 'running' })),
    ];
    const removed = surplus(replicas, 2);
    expect(replicas.filter((each) => !removed.includes(each)).map((each) => each.pool.worker.name)).toEqual(['a', 'b']);
  });

  test('that share a pool are too many, but for one that serves', () => {
    const [first, second] = [{}, {}];
    const replicas = [
      { pool: first, status: 'starting' },
      { pool: first, status: 'running' },
      { pool: second, status: 'starting' },
      { pool: first, status: 'running' },
    ];
    expect(doubles(replicas).map((replica) => replicas.indexOf(replica))).toEqual([3, 0]);
  });

  test('have an id that can be stored, however long that of the set is', () => {
    const { id } = replicaRecord({ id: '€'.repeat(85) }, systemEnvironment.uuid());
    expect([Buffer.byteLength(id) <= 256, id.isWellFormed()]).toEqual([true, true]);
  });
});

describe('rebalancing', () => {
  /** Runs rounds on pools, each a list of its actors' loads, until a round moves nothing. */
  function balance(pools: number[][]) {
    const rounds: number[] = [];
    for (;;) {
      const loads = pools.map((own) => {
        const busy = own.reduce((sum, each) => sum + each, 0);
        return { own, recent: busy, lasting: busy, actors: own.length };
      });
      const moves = planMoves(loads, ({ own }) => own.map((busy) => ({ actor: busy, busy })));
      if (moves.length === 0 || rounds.length === 50) return rounds;
      for (const { from, to, actor } of moves) to.own.push(...from.own.splice(from.own.indexOf(actor), 1));
      rounds.push(moves.length);
    }
  }
  const many = (count: number, busy = 0): number[] => Array<number>(count).fill(busy);

  test('evens out the counts of idle pools, a bounded share at a time', () => {
    const pools = [many(45), many(45), []];
    expect(balance(pools)).toEqual([24, 6]);
    expect(pools.map(({ length }) => length)).toEqual([30, 30, 30]);
  });

  test('goes by busy time where there is any, whatever the counts are', () => {
    const pools = [[0.4, 0.4], many(50)];
    expect(balance(pools)).toEqual([1]);
    expect(pools.map(({ length }) => length)).toEqual([1, 51]);
  });

  test.each([
    ['a small difference in load', [many(11, 0.05), many(8, 0.05)]],
    ['a small difference in count', [many(33), many(28)]],
    ['one hot actor among idle ones', [[0.9, 0, 0], []]],
    ['three equal actors in two pools', [[0.3, 0.3], [0.3]]],
  ])('leaves alone %s', (_, pools) => expect(balance(pools)).toEqual([]));

  test('takes no notice of a burst', () => {
    const pools = [0.9, 0].map((recent) => ({ recent, lasting: recent / 9, actors: 10 }));
    expect(planMoves(pools, () => [{ actor: 'a', busy: 0.05 }])).toEqual([]);
  });

  test('comes to rest, and never makes the busiest pool busier', () => {
    let seed = 1;
    const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
    const peak = (pools) => Math.max(...pools.map((own) => own.reduce((sum, each) => sum + each, 0)));
    for (let run = 0; run < 300; run++) {
      const pools = many(2 + (run % 5)).map(() => many(Math.floor(30 * random())).map(() => 0.3 * random() ** 6));
      const before = peak(pools);
      expect(balance(pools).length).toBeLessThan(12);
      expect(peak(pools)).toBeLessThanOrEqual(Math.max(before + 1e-9, 0.2));
    }
  });
});

describe('the wanted count', () => {
  /** Follows the count for some seconds of each load, in pools' worth of work. A new worker takes 40 s to start. */
  function follow(phases: [seconds: number, load: number][], { min = 1, max = 10, single = false } = {}) {
    const count = new WantedCount({ group: 'g', min, max, cooldownSeconds: 300, labels: [] }, 1, 0);
    const history = [1];
    for (const [seconds, load] of phases) {
      for (let second = 0; second < seconds; second++) {
        const workers = Math.min(...history.slice(-40));
        const busy = (index) => Math.min(1, single ? load * Number(index === 0) : load / workers);
        const pools = Array.from({ length: workers }, (_, index) => ({
          ...{ label: 'cpu', busy: busy(index), single: single ? busy(index) : 0, backlogMs: undefined },
        }));
        count.sample({ workers, pools, active: load > 0, held: 0 }, history.length * 1000);
        history.push(count.value);
      }
    }
    return history.filter((each, index) => each !== history[index - 1]);
  }

  test('rises with the load, and falls after the cooldown', () => {
    expect(follow([[600, 2]])).toEqual([1, 2, 3]);
    expect(
      follow([
        [600, 2],
        [290, 0],
      ]),
    ).toEqual([1, 2, 3]);
    expect(
      follow(
        [
          [600, 2],
          [310, 0],
        ],
        { min: 0 },
      ),
    ).toEqual([1, 2, 3, 0]);
  });

  test('keeps to its limits, and holds through bursts', () => {
    expect(follow([[900, 50]], { max: 4 }).at(-1)).toBe(4);
    const bursts = Array.from({ length: 40 }, (_, index): [number, number] => [90, index % 2 ? 0.1 : 2]);
    expect(follow(bursts)).toEqual([1, 2, 3]);
  });

  const ready = (size: number, process?: object) => ({
    bookings: new Bookings(8 * GiB),
    pools: new Map([['p', { process, residents: { size } }]]),
  });
  test.each([
    ['no worker', {}, [], 1],
    ['a full worker', {}, [ready(1, {})], 2],
    ['a new worker whose pool is still starting', {}, [ready(1, {}), ready(0)], 2],
    ['an empty worker that does not fit', {}, [ready(0, {})], undefined],
    ['workers that are too small', { booking: bookingOf({ memory: '9 GiB' }) }, [ready(1, {})], undefined],
    ['its most workers', {}, [ready(1, {}), ready(1, {}), ready(1, {})], undefined],
    ['no such label', { label: 'tpu' }, [], undefined],
  ])('for an actor with no pool, in a group with %s', (_, demand, workers, count) => {
    expect(countFor({ label: 'gpu', ...demand }, { group: 'g', max: 3, labels: ['gpu'] }, workers)).toBe(count);
  });

  test('does not rise for one actor', () => expect(follow([[600, 5]], { single: true })).toEqual([1]));

  test('at most doubles while the new workers are starting, whatever the backlog', () => {
    const count = new WantedCount({ group: 'g', min: 0, max: 100, cooldownSeconds: 300, labels: [] }, 2, 0);
    const pools = [0, 1].map(() => ({ label: 'gpu', busy: 0.01, single: 0, backlogMs: 1e9 }));
    for (let now = 1000; now < 600_000; now += 1000) count.sample({ workers: 2, pools, active: true, held: 0 }, now);
    expect(count.value).toBe(4);
  });
});

test('the feed of events says how many a slow reader has missed, and starts anew for the reader of another term', async () => {
  const feed = new EventFeed(systemEnvironment, 2, new AbortController().signal);
  const { cursor } = await feed.read(undefined);
  for (let at = 0; at < 10_003; at++) feed.add({ at, kind: 'move', cause: '' });
  for (const after of [cursor, { term: 1, sequence: 9000 }]) {
    const page = await feed.read(after);
    expect([page.missed, page.events[0].at, (await feed.read(page.cursor)).events[0].at]).toEqual([3, 3, 503]);
  }
});
