import fc from 'fast-check';
import { expect, test } from 'vitest';
import { IdMap } from '../../runtime/system/id-map.ts';

test('ids that share a slot are told apart, in any order of adding and deleting', () => {
  const id = fc.tuple(fc.nat(2), fc.constantFrom(0, 1, 2, 2 ** 40)).map(([slot, lap]) => slot + lap * 4093);
  const check = fc.property(fc.array(fc.tuple(id, fc.boolean()), { size: 'medium' }), (steps) => {
    const [map, model] = [new IdMap(), new Map()];
    for (const [id, add] of steps) {
      if (!add) for (const each of [map, model]) each.delete(id);
      else if (!model.has(id)) map.add(id, model.set(id, { id }).get(id));
      for (const [other] of steps) expect(map.get(other)).toBe(model.get(other));
      expect(map.size).toBe(model.size);
    }
  });
  fc.assert(check, { seed: 1, numRuns: 40 });
});

test.each([1, 8, 4093])('ids in steps of %i are kept while the map grows and shrinks', (step) => {
  const map = new IdMap();
  const items = Array.from({ length: 50_000 }, (_, index) => ({ id: 2 ** 31 + index * step }));
  for (const item of items) map.add(item.id, item);
  expect(items.every((item) => map.get(item.id) === item)).toBe(true);
  for (const [index, item] of items.entries()) if (index % 500 !== 0) map.delete(item.id);
  const kept = items.filter((_, index) => index % 500 === 0);
  expect(items.filter((item) => map.get(item.id))).toEqual(kept);
  expect(map.toArray()).toEqual(kept);
});
