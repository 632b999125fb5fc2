import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { askSupervisor, HealthMonitor, type Answer } from '../../../operator/controller/health.ts';
import { clusterWith, podOf, reportWith } from './fixtures.ts';

const leading = reportWith();
const standing = { ...leading, leads: false };

/** Gives a monitor each round of answers at its second, and returns the states and the pods that it would replace. */
async function follow(rounds: [second: number, ...answers: Answer[]][]) {
  let now: Answer[] = [];
  const monitor = new HealthMonitor(async (_cluster, pod) => now[Number(pod.metadata.name)]!);
  const pods = rounds[0]!.slice(1).map((_, index) => podOf('supervisor', String(index), { podIP: '192.0.2.9' }));
  const states = [];
  for (const [second, ...answers] of rounds) {
    now = answers;
    states.push((await monitor.read(clusterWith(), pods, second * 1000)).state);
  }
  return { states: states.join(' '), replaced: monitor.silentAmong(pods).length };
}

// prettier-ignore
test.each<[string, Parameters<typeof follow>[0], string]>([
  ['an election is not shown', [[0, leading], [5, standing], [12, leading]], 'serving serving serving'],
  ['a lasting lack of a leader is', [[0, leading], [5, standing], [20, standing]], 'serving serving failing'],
  ['a first leader is awaited for a while', [[0, standing], [5, standing], [15, standing]], 'pending pending failing'],
  ['a full store is shown at once', [[0, leading], [5, reportWith({ writable: false, reason: 'Full' })]], 'serving failing'],
  ['an older release may be the leader', [[0, standing, 'unsupported'], [60, standing, 'unsupported']], 'unknown unknown'],
  ['supervisors that were never reached say nothing', [[0, 'silent'], [60, 'silent']], 'unknown unknown'],
  ['a recent answer is used again', [[0, standing], [0.5, leading], [1, leading]], 'pending pending serving'],
])('%s', async (_, rounds, states) => {
  expect((await follow(rounds)).states).toBe(states);
});

// prettier-ignore
test.each<[string, Parameters<typeof follow>[0], number]>([
  ['has been silent for ten seconds is', [[0, leading], [5, 'silent'], [15, 'silent']], 1],
  ['has been silent for less is not', [[0, leading], [5, 'silent'], [14, 'silent']], 0],
  ['answered in between is not', [[0, leading], [5, 'silent'], [10, leading], [15, 'silent']], 0],
  ['has never answered is not', [[0, 'silent'], [60, 'silent']], 0],
  ['has a standby that answers is not', [[0, leading, standing], [5, 'silent', leading], [60, 'silent', leading]], 0],
])('a supervisor that %s replaced', async (_, rounds, count) => {
  expect((await follow(rounds)).replaced).toBe(count);
});

test.each([
  [200, JSON.stringify(leading), leading],
  [404, 'Not found.', 'unsupported'],
  [200, '{"leads":"yes"}', 'unsupported'],
  [503, 'A proxy has no upstream.', 'silent'],
])('the response %i %s is read as %j', async (status, body, answer) => {
  const server = createServer((_request, response) => response.writeHead(status).end(body));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const cluster = clusterWith({ readinessPort: (server.address() as AddressInfo).port });
  expect(await askSupervisor(cluster, podOf('supervisor', 's', { podIP: '127.0.0.1' }))).toEqual(answer);
});
