import type { ActorRef } from 'actorcluster';
import type { KubernetesCluster } from 'actorcluster/kubernetes';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually, Resource, useNamespace } from './support/actor-cluster.ts';
import type { Counter, Probe } from './support/actors.ts';
import { kubectl } from './support/kubectl.ts';
import { createCounters, underLoad } from './support/load.ts';

const namespace = useNamespace('groups', 'privileged');
const podTemplate = {
  spec: {
    containers: [{ name: 'main', volumeMounts: [{ name: 'preload', mountPath: '/preload' }] }],
    volumes: [{ name: 'preload', configMap: { name: 'preload' } }],
  },
  remove: ['/spec/securityContext/runAsUser'],
};
const common = { cpu: '20m', podTemplate };
const gpu = { name: 'gpu', ...common, gpus: 2, pools: 0 };
const spilling = { name: 'spilling', ...common, spillPaths: ['/var/lib/kubelet/actorcluster-e2e'] };
let demo: Resource;
let cluster: KubernetesCluster;

beforeAll(async () => {
  await namespace.kubectl('create configmap preload', '--from-literal=mark.mjs=process.env.PRELOADED = "yes";');
  const workers = { ...common, memory: '400Mi', cacheMemory: '32Mi' };
  demo = await Resource.apply(namespace, 'demo', {
    workers,
    workerGroups: [gpu, spilling],
    preload: ['/preload/mark.mjs'],
  });
  await demo.settled();
  cluster = await demo.attach();
});
afterAll(() => cluster?.close());

const probeIn = (group: string) => cluster.createActor<Probe>('Probe', { placement: { group, exclusive: group } });

test('a GPU group lands on the GPU node, and each of its pools sees one device', async () => {
  const [pod] = await namespace.list('pods -l actorcluster.dev/group=gpu');
  expect(await kubectl('get nodes -l nvidia.com/gpu.present=true -o name')).toContain(pod.spec.nodeName);
  const probes = [await probeIn('gpu'), await probeIn('gpu')];
  expect((await Promise.all(probes.map((probe) => probe.variable('CUDA_VISIBLE_DEVICES')))).sort()).toEqual(['0', '1']);
  expect(await (await probeIn('default')).variable('NVIDIA_VISIBLE_DEVICES')).toBe('void');
});

test('a worker can write to its spill path on the host', async () => {
  const probe = await probeIn('spilling');
  expect(await probe.writeAndRead(`${await probe.variable('ACTORCLUSTER_SPILL_PATHS')}/test`)).toBe('written');
});

test('each pool has loaded the modules of preload, and a field in podTemplate.remove is gone', async () => {
  const probe = await cluster.createActor<Probe>('Probe', { placement: { group: 'default' } });
  expect(await probe.variable('PRELOADED')).toBe('yes');
  await cluster.destroyActor(probe);
  const [{ spec }] = await namespace.list('pods -l actorcluster.dev/group=default');
  expect(spec.securityContext).not.toHaveProperty('runAsUser');
});

test('a removed group is drained and pruned, and its actors return with it', async () => {
  const [counter] = (await createCounters(cluster, 1, { placement: { group: 'spilling' } })) as [ActorRef<Counter>];
  await counter.add(7);
  await demo.patch({ workerGroups: [gpu] });
  await eventually(async () =>
    expect(await namespace.names('deploy,pods -l actorcluster.dev/group=spilling')).toEqual([]),
  );
  expect(await cluster.describeActor(counter)).toMatchObject({ status: 'waiting' });
  await demo.patch({ workerGroups: [gpu, { name: 'spilling', ...common }] });
  expect(await counter.add(1)).toBe(8);
  await cluster.rescaleWorkers(0, { group: 'spilling' });
});

test('a group that holds every GPU completes a change of image, with its state', async () => {
  await underLoad(await createCounters(cluster, 4, { placement: { group: 'gpu' } }), async () => {
    const image = await demo.nextImage();
    await demo.patch({ image });
    await demo.settled();
    expect(await namespace.list('pods -l actorcluster.dev/group=gpu')).toMatchObject([
      { spec: { containers: [{ image }] } },
    ]);
  });
});

test.each(['pool', 'worker'] as const)(
  'the callers of an OOM-killed %s are told so, and its actors come back',
  async (victim) => {
    const probe = await cluster.createActor<Probe>('Probe', { placement: { group: 'default' } });
    const [counter] = (await createCounters(cluster, 1, { durable: true, placement: { near: probe } })) as [
      ActorRef<Counter>,
    ];
    await counter.add(7);
    await expect(probe.exhaustMemory(victim)).rejects.toMatchObject({
      code: 'ACTOR_DIED',
      message: expect.stringContaining('OOMKilled'),
    });
    expect(await probe.variable('ACTORCLUSTER_GROUP')).toBe('default');
    expect(await counter.add(1)).toBe(8);
  },
);
