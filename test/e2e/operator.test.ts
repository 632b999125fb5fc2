import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { eventually, podless, Resource, useNamespace } from './support/actor-cluster.ts';
import { helm, kubectl, run } from './support/kubectl.ts';
import { createCounters, underLoad } from './support/load.ts';
import {
  imageValues,
  leader,
  operatorPods,
  RECONCILES,
  runOperators,
  scrape,
  system,
  WRITES,
} from './support/operator.ts';

const namespace = useNamespace('operator');
const restartApi = process.env.E2E_RESTART_API;
let demo: Resource;

beforeAll(async () => {
  demo = await Resource.apply(namespace, 'demo', { workers: { cpu: 0.02, drainSeconds: 10 } });
  await demo.settled();
});
afterAll(() => runOperators(1));

// Only the owner of a cluster can say how its API server is restarted.
test.runIf(restartApi)('the operator and the calls outlive a restart of the API server', async () => {
  const restarts = async () => (await operatorPods()).map(({ status }) => status.containerStatuses[0].restartCount);
  const before = await restarts();
  await using cluster = await demo.attach();
  await underLoad(await createCounters(cluster, 2), async () => {
    await run('sh', ['-c', restartApi!]);
    await eventually(() => demo.patch({ workers: { replicas: 2 } }));
    await demo.settled(2);
  });
  expect(await restarts()).toEqual(before);
});

test('when the leader is killed another takes over, and writes nothing where nothing has changed', async () => {
  await runOperators(2);
  const holder = async () => (await system.get('lease/actorcluster-operator')).spec.holderIdentity;
  const killed = await holder();
  await system
    .kubectl(`exec ${await leader()} -- bash -c`, 'kill -KILL $(cat /proc/1/task/1/children)')
    .catch(() => {});
  await eventually(async () => expect(await holder()).not.toBe(killed));
  await eventually(async () => expect((await scrape())(RECONCILES)).toBeGreaterThan(0));
  expect((await scrape())(WRITES)).toBe(0);
  await demo.patch({ workers: { replicas: 1 } });
  await demo.settled(1);
});

describe('with no cluster-wide operator', () => {
  let doomed: Resource;

  beforeAll(async () => {
    doomed = await Resource.apply(namespace, 'doomed', { workers: { cpu: '20m', drainSeconds: 5 } });
    await doomed.settled();
    await using cluster = await doomed.attach();
    await createCounters(cluster, 1);
    await runOperators(0);
  });

  test('a deleted cluster goes all the same', async () => {
    await namespace.kubectl('delete ac/doomed');
    await eventually(async () => expect(await doomed.objects()).toEqual([]));
  });

  test('an operator for one namespace catches up with edits, and the ActorCluster wins over the Deployment', async () => {
    await namespace.kubectl('scale deployment/demo-workers --replicas=0');
    await demo.patch({ workers: { replicas: 2 } });
    await helm(
      `install scoped ./helm -n ${namespace.name} ${imageValues()} --set watchNamespace=${namespace.name}`,
      ...['--set', `cluster.create=true,cluster.spec.nats.url=${podless.nats.url}`],
      ...['--set', 'cluster.spec.workers.replicas=0,cluster.spec.supervisors.replicas=0'],
    );
    await demo.settled(2);
    expect((await demo.get()).spec.workers.replicas).toBe(2);
  });

  test("the chart's own cluster keeps replicas of 0", async () => {
    await eventually(async () => expect((await namespace.get('deployment/scoped-workers')).spec.replicas).toBe(0));
  });

  test('that operator has no rights outside its namespace', async () => {
    const account = `system:serviceaccount:${namespace.name}:scoped-operator`;
    await expect(kubectl(`get secrets -n default --as ${account}`)).rejects.toThrow('Forbidden');
    await expect(kubectl(`get nodes --as ${account}`)).rejects.toThrow('Forbidden');
  });
});
