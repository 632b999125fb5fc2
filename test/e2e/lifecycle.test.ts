import { describe, expect, test } from 'vitest';
import { eventually, Resource, useNamespace } from './support/actor-cluster.ts';
import { Namespace } from './support/kubectl.ts';
import { createCounters } from './support/load.ts';

const namespace = useNamespace('lifecycle');

/** Far longer than any test waits, so a worker that drains in vain fails it. */
const workers = { cpu: '20m', drainSeconds: 600 };

async function withState(where: Namespace, name: string): Promise<Resource> {
  const resource = await Resource.apply(where, name, { workers });
  await resource.settled();
  await using cluster = await resource.attach();
  const [durable] = await createCounters(cluster, 1, { id: 'kept', durable: true });
  await durable!.add(7);
  await createCounters(cluster, 1);
  return resource;
}

const expectGone = (resource: Resource) => eventually(async () => expect(await resource.objects()).toEqual([]));

describe.concurrent('a cluster', () => {
  test('has its drift undone, with the same token and the same data', async () => {
    const resource = await withState(namespace, 'drift');
    const { data } = await namespace.get('secret/drift-auth');
    const template = async () => (await namespace.get('deployment/drift-workers')).spec.template;
    const before = await template();

    await namespace.kubectl('delete secret/drift-auth role/drift-supervisor statefulset/drift-nats');
    await namespace.kubectl('set env deployment/drift-workers EXTRA=1 ACTORCLUSTER_POOLS=2');
    await namespace.kubectl('scale deployment/drift-supervisor --replicas=0');
    await namespace.patch('service/drift-web', { spec: { selector: { extra: 'label' } } });
    await namespace.kubectl('label configmap/drift-nats actorcluster.dev/cluster-');

    await eventually(async () => {
      expect(await template()).toEqual(before);
      expect((await namespace.get('service/drift-web')).spec.selector).not.toHaveProperty('extra');
      expect(await resource.objects()).toEqual(
        expect.arrayContaining(['Role/drift-supervisor', 'ConfigMap/drift-nats']),
      );
    });
    await resource.settled();
    expect((await namespace.get('secret/drift-auth')).data).toEqual(data);
    await eventually(async () => {
      await using cluster = await resource.attach();
      expect(await (await cluster.actorRef('kept')).add(0)).toBe(7);
    });
  });

  test('that is deleted and created again at once has no old state', async () => {
    await withState(namespace, 'again');
    const [claim] = await namespace.names('pvc -l actorcluster.dev/cluster=again');
    await namespace.kubectl('delete ac/again');
    const resource = await Resource.apply(namespace, 'again', { workers });
    await resource.settled();
    await using cluster = await resource.attach();
    expect(await cluster.hasActor('kept')).toBe(false);
    await eventually(async () => expect(await resource.pods()).toHaveLength(3));
    await eventually(async () => expect(await namespace.get(`pvc/${claim}`)).toBeUndefined());
  });

  test('outlives an outage of NATS with no restart, and is gone soon when deleted during it', async () => {
    const resource = await withState(namespace, 'outage');
    const before = await resource.incarnations('worker');
    await resource.patch({ nats: { nodeSelector: { 'actorcluster.dev/no-such-node': 'true' } } });
    await eventually(async () => expect(await resource.condition('Ready')).toMatchObject({ reason: 'Unschedulable' }));
    expect(await resource.incarnations('worker')).toEqual(before);
    await namespace.kubectl('delete ac/outage');
    await expectGone(resource);
  });

  test('has its pods end soon when its namespace is deleted', async () => {
    const own = Namespace.named('doomed');
    await own.create();
    const resource = await withState(own, 'demo');
    await own.remove();
    // The namespace itself may stay for minutes: Kubernetes looks again only after half the pods' grace period.
    await eventually(async () => expect(await resource.pods()).toEqual([]));
  });
});
