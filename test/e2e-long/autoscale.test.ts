import { expect, test } from 'vitest';
import { eventually, Resource, useNamespace } from '../e2e/support/actor-cluster.ts';
import type { Probe } from '../e2e/support/actors.ts';
import { createCounters } from '../e2e/support/load.ts';
import { record } from './support.ts';

const namespace = useNamespace('autoscale');
const cooldownSeconds = 30;

/** The counts that autoscale has given to a Deployment, in order. */
async function countsOf(deployment: string): Promise<number[]> {
  const events = await namespace.list('events --field-selector reason=Autoscaled');
  return events
    .sort((a, b) => a.metadata.resourceVersion - b.metadata.resourceVersion)
    .filter(({ message }) => message.startsWith(`${deployment} `))
    .map(({ message }) => Number(/to (\d+)/.exec(message)![1]));
}

test('load takes a group from 1 worker to 3 and back, with no flapping and no failed call', async () => {
  const demo = await Resource.apply(namespace, 'cpu', { workers: { autoscale: { min: 1, max: 3, cooldownSeconds } } });
  await demo.settled(1);
  await using cluster = await demo.attach();
  await expect(cluster.rescaleWorkers(2)).rejects.toThrow('has autoscale');
  const set = await cluster.createReplicas<Probe>('Probe');
  let loaded = true;
  const callers = Array.from({ length: 64 }, async () => {
    while (loaded) await set.spin(20);
  });
  const startedAt = performance.now();
  await Promise.race([Promise.all(callers), demo.settled(3, 300_000)]).finally(() => (loaded = false));
  record('From 1 worker to 3', performance.now() - startedAt);
  await Promise.all(callers);
  await demo.settled(1, 300_000);
  expect((await countsOf('cpu-workers')).join()).toMatch(/^2,3,(2,)?1$/);
  await namespace.kubectl('delete ac/cpu');
});

test('an idle GPU group goes to 0, and a call or a creation wakes it', async () => {
  const gpu = { name: 'gpu', cpu: '20m', gpus: 1, pools: 0, autoscale: { min: 0, max: 2, cooldownSeconds: 15 } };
  const demo = await Resource.apply(namespace, 'models', { workerGroups: [gpu] });
  const gone = () =>
    eventually(async () => expect(await namespace.names('pods -l actorcluster.dev/group=gpu')).toEqual([]), 180_000);
  await demo.settled();
  await using cluster = await demo.attach();
  await gone();
  const [counter] = await createCounters(cluster, 1, { placement: { label: 'gpu' } });
  await counter!.add(7);
  await gone();
  await demo.settled();

  const startedAt = performance.now();
  expect(await counter!.add(1)).toBe(8);
  record('The call that woke the GPU group', performance.now() - startedAt);
  expect(await countsOf('models-workers-gpu')).toEqual([0, 1, 0, 1]);
});
