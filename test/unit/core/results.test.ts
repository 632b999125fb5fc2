import { afterEach, expect, test, vi } from 'vitest';
import { Results } from '../../../runtime/pool/durability/results.ts';
import { systemEnvironment } from '../../../runtime/system/system-environment.ts';

const result = (id, write, interrupted = false) => ({ write, interrupted, stored: [id, 0, []] });
const idsIn = (results, write) => results.forWrite(write).results.flatMap(([, , each]) => each.map(([id]) => id));

afterEach(() => vi.useRealTimers());

test('a write holds no result of a call that its state does not include', () => {
  const results = new Results(systemEnvironment, undefined);
  results.add('a', result(1, 1));
  results.add('a', result(2, 2));
  expect([idsIn(results, 1), idsIn(results, 2)]).toEqual([[1], [1, 2]]);
});

test("an acknowledgement drops its own caller's results below the floor", () => {
  const results = new Results(systemEnvironment, undefined);
  for (const [origin, id] of [
    ['a', 1],
    ['a', 2],
    ['b', 1],
  ])
    results.add(origin, result(id, 1));
  results.acknowledge('a', 2);
  expect(idsIn(results, 1)).toEqual([2, 1]);
});

test('a call with no result has had its turn only if a later call of the same caller has one', () => {
  const results = new Results(systemEnvironment, undefined);
  results.add('a', result(5, 1));
  const find = (origin, id) => results.find([origin, id, 0]);
  expect([find('a', 4), find('a', 6), find('b', 4)]).toEqual(['overtaken', undefined, undefined]);
});

test("a call's second result replaces its first", () => {
  const results = new Results(systemEnvironment, undefined);
  for (const each of [result(1, 1, true), result(2, 1), result(1, 2)]) results.add('a', each);
  expect([idsIn(results, 2), results.find(['a', 1, 0])]).toEqual([[1, 2], result(1, 2)]);
});

test('a failed write forgets its results, but not which calls were interrupted', () => {
  const results = new Results(systemEnvironment, undefined);
  for (const each of [result(1, 1), result(2, 2), result(3, 2, true)]) results.add('a', each);
  results.rollBack(1);
  expect(idsIn(results, 2)).toEqual([1, 3]);
});

test('a retry that is as old as a dropped result is not taken for a new call, also by the next owner', () => {
  vi.useFakeTimers();
  const results = new Results(systemEnvironment, undefined);
  results.add('a', result(1, 1));
  results.forWrite(1);
  vi.advanceTimersByTime(11 * 60_000);
  const next = new Results(systemEnvironment, results.forWrite(2));
  expect(idsIn(next, 3)).toEqual([]);
  expect(next.find(['a', 1, 11 * 60_000])).toBe('unknown');
  expect(next.find(['b', 7, 1000])).toBeUndefined();
});
