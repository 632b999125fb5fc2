// A supervisor with the default memory limit holds 100,000 keyed actors that are awake.
import { expect, test } from 'vitest';
import { Resource, useNamespace } from '../e2e/support/actor-cluster.ts';
import type { Session } from '../e2e/support/actors.ts';
import { record } from './support.ts';

const namespace = useNamespace('keyed');
const ACTORS = 100_000;

test('100,000 awake actors keep their state through a change of leader, and no pod restarts', async () => {
  const demo = await Resource.apply(namespace, 'demo', { supervisors: { replicas: 2 }, workers: { replicas: 2 } });
  await demo.settled(2);
  await using cluster = await demo.attach();
  const callAll = async (client: typeof cluster, expected: number) => {
    let next = 0;
    const lane = async () => {
      while (next < ACTORS) expect(await client.actor<Session>('Session', `user-${next++}`).add(1)).toBe(expected);
    };
    await Promise.all(Array.from({ length: 500 }, lane));
  };
  await callAll(cluster, 1);

  const leader = async () => (await demo.get()).status.leader;
  const before = await leader();
  const startedAt = performance.now();
  await namespace.kubectl(`delete pod/${before} --wait=false`);
  await using later = await demo.attach();
  await callAll(later, 2);
  record('A new client has called 100,000 actors after the leader was deleted', performance.now() - startedAt);
  await demo.settled(2);
  expect(await leader()).not.toBe(before);
  expect((await demo.incarnations()).filter((pod) => !pod.endsWith(' 0'))).toEqual([]);
});
