import { describe, expect, test } from 'vitest';
import { choose, firstHomes, nextHome } from '../../../runtime/supervisor/placement/placement.ts';
import { PoolIndex } from '../../../runtime/supervisor/placement/pool-index.ts';
import { Revisions } from '../../../runtime/supervisor/placement/revisions.ts';

const worker = (name, group = 'default', more = {}) => ({
  name,
  group,
  codeUpload: true,
  outdated: false,
  version: { newest: 2 },
  ...more,
});
const pool = (on, index, more = {}) => ({
  id: `${on.name}:${index}`,
  worker: on,
  index,
  label: 'cpu',
  gpu: undefined,
  residents: { size: 0 },
  marks: new Set<string>(),
  process: {},
  ...more,
});

const [a, b, g] = [worker('a'), worker('b', 'default', { codeUpload: false }), worker('g', 'gpus')];
const pools = [
  pool(a, 0, { marks: new Set(['db']) }),
  pool(a, 1, { label: 'io' }),
  pool(b, 0),
  pool(g, 0),
  pool(g, 1, { label: 'gpu', gpu: '0' }),
];
const homes = (placement, actor = {}) =>
  firstHomes(pools, placement, { shipped: false, nearPool: undefined, ...actor });

describe('the first home', () => {
  test.each([
    [{}, 'cpu', ['a:0', 'b:0', 'g:0']],
    [{ label: 'io' }, 'io', ['a:1']],
    [{ group: 'gpus' }, 'gpu', ['g:1']],
    [{ group: 'gpus', label: 'cpu' }, 'cpu', ['g:0']],
    [{ worker: 'g' }, 'cpu', ['g:0']],
    [{ pool: 'a:1' }, 'io', ['a:1']],
    [{ worker: 'g', index: 1 }, 'gpu', ['g:1']],
    [{ exclusive: 'db' }, 'cpu', ['b:0', 'g:0']],
  ])('for %j has the label %s, among %j', (placement, label, ids) => {
    const found = homes(placement);
    expect([found.label, found.places.map(({ id }) => id)]).toEqual([label, ids]);
  });

  test('near an actor takes the label of its pool', () => {
    expect(homes({ near: 'x' }, { nearPool: 'a:1' }).label).toBe('io');
  });

  test('of shipped code is never on a worker that refuses it', () => {
    expect(homes({}, { shipped: true }).places.map(({ id }) => id)).toEqual(['a:0', 'g:0']);
    expect(() => homes({ worker: 'b' }, { shipped: true })).toThrow(/--no-code-upload/);
  });

  test.each([
    [{ label: 'tpu' }, 'NO_POOL', /label "tpu" \(there are: cpu, io, gpu\)/],
    [{ group: 'none' }, 'NO_POOL', /group "none"/],
    [{ pool: 'a:1', label: 'cpu' }, 'NO_POOL', /label "cpu"/],
    [{ pool: 'a:0', exclusive: 'db' }, 'NO_POOL', /mark "db"/],
    [{ index: 0 }, 'INVALID_OPTION', /needs placement.worker/],
  ])('for %j is refused with %s', (placement, code, message) => {
    expect(() => homes(placement)).toThrow(expect.objectContaining({ code, message: expect.stringMatching(message) }));
  });

  test('is the emptiest pool that has a process', () => {
    const places = [
      pool(a, 0, { residents: { size: 2 } }),
      pool(a, 1, { residents: { size: 1 } }),
      pool(a, 2, { process: undefined }),
    ];
    expect(choose(places, undefined)?.id).toBe('a:1');
  });
});

describe('a move', () => {
  const needs = { label: 'cpu', group: undefined, exclusive: undefined, code: undefined };

  test('prefers a fuller new worker to an empty outdated one, which it still takes if it must', () => {
    const old = pool(worker('old', 'default', { outdated: true }), 0);
    expect(nextHome([old, pool(a, 0, { residents: { size: 9 } })], needs)?.id).toBe('a:0');
    expect(nextHome([old], needs)?.id).toBe('old:0');
  });

  test('keeps label, group and mark', () => {
    expect(nextHome(pools, { ...needs, group: 'default', exclusive: 'db' })?.id).toBe('b:0');
    expect(nextHome(pools, { ...needs, group: 'default', label: 'gpu' })).toBeUndefined();
  });

  test('does not take a restarted worker of the old revision for a new one', () => {
    const workers = [
      { group: 'default', revision: 'one', startedAt: 1 },
      { group: 'default', revision: 'two', startedAt: 2 },
      { group: 'default', revision: 'one', startedAt: 3 },
      { group: 'other', revision: 'one', startedAt: 0 },
    ];
    const revisions = new Revisions();
    for (const each of workers) revisions.add(each);
    expect(workers.filter((each) => revisions.isOutdated(each))).toEqual([workers[0], workers[2]]);
    revisions.delete(workers[1]);
    expect(revisions.isOutdated(workers[0])).toBe(false);
  });
});

describe('a worker with GPUs', () => {
  const costly = worker('g', 'gpus', { hasGpus: true });
  const spare = pool(costly, 0);
  const full = pool(worker('old', 'default', { outdated: true }), 0, { residents: { size: 9 } });
  const needs = { label: 'cpu', group: undefined, exclusive: undefined, code: undefined };

  test('gets an actor that needs none only if no other worker fits', () => {
    expect([choose([spare, full]), choose([spare, full], { random: () => 0 }), choose([spare])]).toEqual([
      full,
      full,
      spare,
    ]);
    expect([nextHome([spare, full], needs), nextHome([spare], needs)]).toEqual([full, spare]);
  });
});

describe('the index of pools', () => {
  const needs = { label: 'cpu', group: undefined, exclusive: undefined, code: undefined };

  function indexed(count: number) {
    const index = new PoolIndex();
    const reads = { count: 0 };
    const all = Array.from({ length: count }, (_, order) => {
      const on = worker(`w${order}`, `group${order % 2}`, { revision: `r${order % 3}`, outdated: order % 3 === 0 });
      const place = { ...pool(on, 0, { label: order % 5 ? 'cpu' : 'io' }), order, open: true };
      return new Proxy(place, { get: (target, key) => (reads.count++, target[key]) });
    });
    for (const each of all) index.update(each);
    const settle = (place) => (place.residents.size++, index.loadChanged(place));
    return { index, all, reads, settle };
  }

  test('chooses as a look at every pool does, while pools fill, close and open', () => {
    const { index, all, settle } = indexed(60);
    for (let step = 0; step < 600; step++) {
      const changed = all[(step * 37) % 59];
      changed.open = step % 4 !== 0;
      index.update(changed);
      const wanted = { ...needs, group: [undefined, 'group1'][step % 2], exclusive: [undefined, 'x', 'y'][step % 3] };
      const chosen = index.nextHome(wanted);
      expect(chosen?.id).toBe(
        nextHome(
          all.filter(({ open }) => open),
          wanted,
        )?.id,
      );
      if (!chosen) continue;
      if (wanted.exclusive) chosen.marks.add(wanted.exclusive);
      settle(chosen);
    }
  });

  test('does less than twice the work for an actor among a hundred times the pools', () => {
    const [few, many] = [100, 10_000].map((count) => {
      const { index, reads, settle } = indexed(count);
      reads.count = 0;
      for (let actor = 0; actor < 200; actor++) settle(index.nextHome(needs));
      return reads.count;
    });
    expect(many).toBeLessThan(2 * few);
  });
});
