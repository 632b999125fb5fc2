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

// A seed's history changes with the code, so scenarios.test.ts is the surer guard.
test('the guarantees hold for the seeds that once found a fault', async () => {
  const { code, output } = await simulator.run(
    '--seed',
    '18,100,128,141,211,227,247,266,347,384,453,498,865,1177,1347,1975,2636,3007,3081,3940,4031,5003,6196,6241',
  );
  expect(code, output).toBe(0);
});

test('a seed gives one history, in any thread, whatever ran before it, and with or without the log', async () => {
  const first = await hashesOf('--faults', '300', '--threads', '2');
  const second = await hashesOf('--seed', Object.keys(first).reverse().join(), '--log');
  expect(new Set(Object.values(first)).size).toBeGreaterThan(1);
  expect(second).toEqual(first);
});

test.each([
  [['--seed', 'x'], '--seed is "x"'],
  [['--faults', '0'], '--faults is "0"'],
  [['--sede', '1'], '--sede'],
])('refuses the options %j', async (options, reason) => {
  expect(await simulator.run(...options)).toEqual({ code: 2, output: expect.stringContaining(reason) });
});
