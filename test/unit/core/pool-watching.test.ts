import { describe, expect, test } from 'vitest';
import { ActorError } from '../../../runtime/actor/errors.ts';
import { isRuntimeFault } from '../../../runtime/pool/diagnostics/uncaught-errors.ts';
import { CutOffDetector } from '../../../runtime/worker/cut-off-detector.ts';
import { PendingReports } from '../../../runtime/worker/pending-reports.ts';

describe('an uncaught error', () => {
  const OURS = 'flush (file:///pkg/dist/pool.js:1:1)';
  const NODE = 'process.processTimers (node:internal/timers:1:1)';
  const USER = 'Shop.buy (/app/shop.ts:1:1)';

  test.each([
    ['of the runtime alone', new TypeError(), [OURS, NODE], true],
    ['through a built-in', new RangeError(), ['Array.map (<anonymous>)', OURS], true],
    ["with a user's frame", new TypeError(), [OURS, USER, NODE], false],
    ['of Node alone', new Error(), [NODE], false],
    ['whose stack was cut short', new TypeError(), Array<string>(Error.stackTraceLimit).fill(OURS), false],
    ['that is meant for users', new ActorError('TIMEOUT', 'late'), [OURS], false],
    ['of a system call', Object.assign(new Error(), { syscall: 'open' }), [NODE, OURS], false],
  ])('%s', (_, error, frames, isFault) => {
    error.stack = ['Error: x', ...frames].join('\n    at ');
    expect(isRuntimeFault(error, 'file:///pkg/dist/')).toBe(isFault);
  });
});

describe('a pool counts as cut off', () => {
  /** Each step is the time since the leader's last answer, and whether a probe then misses. Gives the first verdict. */
  function verdictAt(steps: [gapMs: number, missed: boolean][]): number {
    let now = 0;
    const detector = new CutOffDetector({ now: () => now });
    return steps.findIndex(([gapMs, missed]) => ((now += gapMs), detector.leaderAnswered() && detector.probed(missed)));
  }
  const misses = (count: number, gapMs = 1000) => Array<[number, boolean]>(count).fill([gapMs, true]);

  test('after six misses in a row', () => expect(verdictAt(misses(9))).toBe(5));
  test('not if it finds the leader in between', () =>
    expect(verdictAt([...misses(5), [1000, false], ...misses(5)])).toBe(-1));
  test('not while its agent has trouble too', () => expect(verdictAt(misses(20, 4000))).toBe(-1));
});

test('events beyond the limit of a report are still counted', () => {
  const pending = new PendingReports();
  for (let n = 0; n < 1000; n++) pending.addEvent({ at: n, kind: 'state-lost', cause: 'killed', actorId: `a${n}` });
  const events = pending.events();
  expect(events).toHaveLength(201);
  expect(events.reduce((sum, { count = 1 }) => sum + count, 0)).toBe(1000);
  pending.delivered({ fates: [], events });
  expect(pending.events()).toEqual([]);
});
