import { expect, test } from 'vitest';
import { exitCause } from '../../../runtime/worker/exit-cause.ts';
import { pinPools, planPools, poolEnvironment, poolFlags } from '../../../runtime/worker/pool-plan.ts';

test.each([
  [{ code: 3 }, /exit code 3/],
  [{ signal: 'SIGSEGV' }, /signal SIGSEGV/],
  [{ signal: 'SIGABRT', heapFull: true }, /out of memory \(the JavaScript heap/],
  [{ signal: 'SIGKILL', oomKilled: true }, /out of memory \(OOMKilled/],
  [{ code: 1, oomKilled: true }, /exit code 1/],
])('the exit %j is told as %s', (exit, cause) => {
  expect(exitCause({ code: null, signal: null, heapFull: false, oomKilled: false, ...exit })).toMatch(cause);
});

test('pools take the allowed cores in turn, and each sees its own device or none', () => {
  const pools = pinPools(planPools(2, ['7']), [4, 5]);
  expect(pools.map(({ label, core }) => [label, core])).toEqual([
    ['cpu', 4],
    ['cpu', 5],
    ['gpu', 4],
  ]);
  const seen = pools.map((pool) => poolEnvironment({ CUDA_VISIBLE_DEVICES: '0,7' }, pool).CUDA_VISIBLE_DEVICES);
  expect(seen).toEqual(['', '', '7']);
});

test("a pool does not take its parent's debugger port", () => {
  const { NODE_OPTIONS } = poolEnvironment({ NODE_OPTIONS: '--no-warnings --inspect=9229' }, { label: 'cpu' });
  expect(NODE_OPTIONS).toBe('--no-warnings');
});

test("a pool takes only those of its parent's flags that are whole and harmless", () => {
  const flags = ['--inspect', '--max-old-space-size=99', '--cpu-prof-interval', '200', '--eval', 'run()', '--cpu-prof'];
  expect(poolFlags(flags)).toEqual(['--max-old-space-size=99', '--cpu-prof']);
});
