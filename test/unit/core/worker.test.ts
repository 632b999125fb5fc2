import { expect, test } from 'vitest';
import { RestartBudget } from '../../../runtime/supervisor/lifecycle/restart-budget.ts';
import { exitCause } from '../../../runtime/worker/exit-cause.ts';
import { planPools, poolEnvironment, poolFlags } from '../../../runtime/worker/pool-plan.ts';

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
  const pools = planPools(2, ['7'], [4, 5]);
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

test('the budget is spent by five failed starts in a row, and a good start clears them', () => {
  const budget = new RestartBudget();
  for (let start = 0; start < 4; start++) budget.startFailed();
  budget.started();
  for (let start = 0; start < 4; start++) budget.startFailed();
  expect(budget.spent).toBeUndefined();
  budget.startFailed();
  expect(budget.spent).toMatch(/5 restarts in a row/);
});

test('crashes spend the budget only if they come soon after each start', () => {
  const [steady, looping] = [new RestartBudget(), new RestartBudget()];
  for (let crash = 0; crash < 6; crash++) {
    steady.crashedAfter(60_000);
    looping.crashedAfter(10);
  }
  expect([steady.spent, steady.delayMs, looping.spent]).toEqual([undefined, 0, 'it keeps killing its process.']);
});
