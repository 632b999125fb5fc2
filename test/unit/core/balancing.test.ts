import { expect, test } from 'vitest';
import { MapWindow } from '../../../runtime/client/calls/map-window.ts';
import { hashOf, lessLoadedOfTwo, replicaForKey } from '../../../runtime/client/replicas/choose.ts';
import { ReplicaWindow } from '../../../runtime/client/replicas/replica-window.ts';

const range = (count: number) => Array.from({ length: count }, (_, n) => n);

/** How many calls a caller with an endless backlog ends up keeping at a replica that runs one at a time. */
function settledWindow({ callMs, roundTripMs }: { callMs: number; roundTripMs: number }): number {
  const window = new ReplicaWindow();
  const sent: { at: number; answerAt: number }[] = [];
  let [now, freeAt] = [0, 0];
  for (let answers = 0; answers < 20_000; answers++) {
    while (window.hasRoom) {
      window.enter(1, 0);
      freeAt = Math.max(freeAt, now + roundTripMs / 2) + callMs;
      sent.push({ at: now, answerAt: freeAt + roundTripMs / 2 });
    }
    const { at, answerAt } = sent.shift()!;
    now = answerAt;
    window.adapt(1, now - at, Math.max(100, 10 * roundTripMs));
    window.leave(1, 0);
  }
  return sent.length + 1;
}

test.for([
  { callMs: 1000, roundTripMs: 1, least: 1, most: 1 },
  { callMs: 60, roundTripMs: 1, least: 1, most: 3 },
  { callMs: 1, roundTripMs: 1, least: 20, most: 110 },
  { callMs: 1, roundTripMs: 300, least: 300, most: 800 },
  { callMs: 0.001, roundTripMs: 1, least: 4096, most: 4096 },
])('calls of $callMs ms, $roundTripMs ms away, get a window of $least to $most', (row) => {
  expect(settledWindow(row)).toBeGreaterThanOrEqual(row.least);
  expect(settledWindow(row)).toBeLessThanOrEqual(row.most);
});

test('a new window takes exactly one automatic batch, of any size', () => {
  for (const size of [3, 10, 49, 64, 1000]) {
    const window = new ReplicaWindow();
    let calls = 0;
    for (; window.hasRoom; calls++) window.enter(1 / size, 0);
    expect(calls).toBe(size);
  }
});

test('keys spread evenly, and those of the remaining replicas stay when one goes', () => {
  const replicas = range(5).map((n) => ({ hash: hashOf(`set/${n}`) }));
  const owners = range(10_000).map((key) => replicaForKey(`${key}`, replicas));
  for (const replica of replicas) {
    expect(Math.abs(owners.filter((owner) => owner === replica).length - 2000)).toBeLessThan(200);
  }
  const moved = owners.filter((owner, key) => replicaForKey(`${key}`, replicas.slice(1)) !== owner);
  expect(new Set(moved)).toEqual(new Set([replicas[0]]));
});

test('the most loaded replica is never chosen, until the load that others gave it has faded', () => {
  const replicas = range(4).map((n) => ({ openCalls: 0, otherCalls: n === 2 ? 1000 : 0 }));
  const chosen = (count: number) =>
    new Set(range(count).map((n) => replicas.indexOf(lessLoadedOfTwo(replicas, (n % 12) / 12 + 0.01))));
  expect(chosen(12)).toEqual(new Set([0, 1, 3]));
  expect(chosen(240)).toEqual(new Set([0, 1, 2, 3]));
});

test('a map takes few items at a time if they or their results are large', () => {
  const itemsAhead = (argumentBytes: number, resultBytes: number) => {
    const window = new MapWindow(undefined);
    window.sent(argumentBytes);
    window.answered(resultBytes);
    while (window.hasRoom) window.taken++;
    return window.taken;
  };
  expect([itemsAhead(2 ** 24, 0), itemsAhead(0, 2 ** 24), itemsAhead(2 ** 28, 0), itemsAhead(5, 5)]).toEqual([
    8, 8, 2, 65,
  ]);
});
