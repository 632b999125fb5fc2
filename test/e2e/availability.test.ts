import type { ActorRef } from 'actorcluster';
import type { KubernetesCluster } from 'actorcluster/kubernetes';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { eventually, Resource, useNamespace } from './support/actor-cluster.ts';
import type { Counter } from './support/actors.ts';
import { kubectl } from './support/kubectl.ts';
import { createCounters, underLoad } from './support/load.ts';

const namespace = useNamespace('availability');
let sturdy: Resource;
let cluster: KubernetesCluster;
let counters: ActorRef<Counter>[];

beforeAll(async () => {
  const sized = (replicas: number) => ({ replicas, cpu: '20m' });
  sturdy = await Resource.apply(namespace, 'sturdy', {
    nats: sized(3),
    supervisors: sized(2),
    workers: sized(2),
    web: sized(1),
  });
  await sturdy.settled();
  await sturdy.routesWeb();
  cluster = await sturdy.attach();
  counters = [...(await createCounters(cluster, 4)), ...(await createCounters(cluster, 2, { durable: true }))];
});
afterAll(() => cluster?.close());

test('the web pod serves the API, and each role of several pods has a disruption budget', async () => {
  const headers = { authorization: `Bearer ${cluster.token}` };
  expect(await (await fetch(`${cluster.webEndpoint}/api/pools`, { headers })).json()).toHaveLength(2);
  expect(await namespace.names('pdb')).toEqual(['sturdy-nats', 'sturdy-supervisor', 'sturdy-workers']);
});

test('deleting any one of three NATS pods fails no call, and restarts no worker', async () => {
  const workers = await sturdy.incarnations('worker');
  await underLoad(counters, async () => {
    for (const name of ['sturdy-nats-0', 'sturdy-nats-1', 'sturdy-nats-2']) {
      await namespace.kubectl(`delete pod/${name}`);
      await eventually(async () =>
        expect((await namespace.get(`pod/${name}`)).status.containerStatuses[0].ready).toBe(true),
      );
    }
  });
  expect(await sturdy.incarnations('worker')).toEqual(workers);
});

test("draining a worker's node keeps all state, and touches no pod elsewhere", async () => {
  await sturdy.settled();
  const { worker } = await cluster.describeActor(counters[0]!);
  const pods = await sturdy.pods();
  const node = pods.find(({ metadata }) => metadata.name === worker).spec.nodeName;
  const elsewhere = pods.filter(({ spec }) => spec.nodeName !== node).map(({ metadata }) => `${metadata.name} 0`);
  onTestFinished(async () => void (await kubectl(`uncordon ${node}`)));
  await underLoad(counters, async () => {
    // The name is unique to this file, as a drain spans namespaces.
    // A NATS pod whose volume is on that node could not move, as is the case on kind.
    const selector = 'actorcluster.dev/cluster=sturdy,actorcluster.dev/role!=nats';
    await kubectl(`drain ${node} --pod-selector=${selector} --delete-emptydir-data --timeout=180s`);
    await sturdy.settled();
  });
  expect(await sturdy.incarnations()).toEqual(expect.arrayContaining(elsewhere));
  expect((await sturdy.pods('worker')).map(({ spec }) => spec.nodeName)).not.toContain(node);
});
