import { expect, test, vi } from 'vitest';
import { startEarlyPools } from '../../runtime/start/early-pools.ts';
import { usableCpus } from '../../runtime/system/cpus.ts';
import type { WorkerEnvironment } from '../../runtime/worker/environment.ts';
import { planPools } from '../../runtime/worker/pool-plan.ts';

function start(pools: unknown) {
  const started: { kill: () => void; say(message: unknown): void }[] = [];
  const startPool = (_: unknown, say: () => void) => started[started.push({ kill: vi.fn(), say }) - 1];
  return { started, early: startEarlyPools(pools, { startPool } as unknown as WorkerEnvironment) };
}

const launch = { id: 'local:0', spec: planPools(1, [])[0]!, heapBytes: undefined };

test('the agent takes an early process over once, and hears it from then on', () => {
  const { started, early } = start(1);
  const onMessage = vi.fn();
  expect(early.env.startPool(launch, onMessage)).toBe(started[0]);
  started[0]!.say('ready');
  expect(onMessage).toHaveBeenCalledWith('ready');
  expect(early.env.startPool(launch, onMessage)).toBe(started[1]);
  early.discard();
  expect(started[0]!.kill).not.toHaveBeenCalled();
});

test('a pool with other settings gets a process of its own, and the early one is ended', () => {
  const { started, early } = start(1);
  expect(early.env.startPool({ ...launch, spec: { label: 'cpu', env: { A: '1' } } }, () => {})).toBe(started[1]);
  early.discard();
  expect(started[0]!.kill).toHaveBeenCalledOnce();
});

test('no more start early than there are CPUs, and none for an option that is not a count', () => {
  const counts = [undefined, 10_000, 0, -1, 1.5, '1', null, [{}]].map((pools) => start(pools).started.length);
  expect(counts).toEqual([usableCpus(), usableCpus(), 0, 0, 0, 0, 0, 0]);
});
