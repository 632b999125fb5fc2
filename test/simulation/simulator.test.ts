// The guarantees hold in the simulation, and a seed always gives the same history.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { buildSimulator, type Simulator } from './build.ts';
import { KINDS } from './faults/round.ts';

let simulator: Simulator;
beforeAll(async () => void (simulator = await buildSimulator()));
afterAll(() => simulator.remove());

async function hashesOf(...options: string[]): Promise<Record<string, string>> {
  const { output } = await simulator.run('--hashes', ...options);
  return Object.fromEntries([...output.matchAll(/^Seed (\d+) has the history (\w+)$/gm)].map((line) => line.slice(1)));
}

test('the guarantees hold through 2,000 faults, of every kind', async () => {
  const { code, output } = await simulator.run('--faults', '2000');
  expect(code, output).toBe(0);
  expect(Number(/^(\d+) faults and \d+ calls/m.exec(output)?.[1])).toBeGreaterThanOrEqual(2000);
  const struck = /^Faults: (.*)$/m.exec(output)![1]!.split(/,? ?\d+ /);
  expect(struck).toEqual(expect.arrayContaining(KINDS.map(({ name }) => name)));
});

test('a seed gives one history, whatever ran before it, and with or without the log', async () => {
  const [first, second] = await Promise.all([hashesOf('--seed', '1,2'), hashesOf('--seed', '2,1', '--log')]);
  expect(new Set(Object.values(first)).size).toBe(2);
  expect(second).toEqual(first);
});

test.each([
  [['--seed', 'x'], '--seed is "x"'],
  [['--faults', '0'], '--faults is "0"'],
  [['--sede', '1'], '--sede'],
])('refuses the options %j', async (options, reason) => {
  expect(await simulator.run(...options)).toEqual({ code: 2, output: expect.stringContaining(reason) });
});
