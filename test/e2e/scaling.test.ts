// One cluster, made from the five-line sample in a namespace that enforces `restricted`, goes through all of these.
import { connect, type ActorRef } from 'actorcluster';
import type { KubernetesCluster } from 'actorcluster/kubernetes';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually, Resource, useNamespace } from './support/actor-cluster.ts';
import type { Counter, Probe } from './support/actors.ts';
import { run } from './support/kubectl.ts';
import { createCounters, underLoad } from './support/load.ts';

const namespace = useNamespace('scaling');
const demo = new Resource(namespace, 'demo');
let cluster: KubernetesCluster;
let counters: ActorRef<Counter>[];

beforeAll(async () => {
  await namespace.kubectl('apply -f examples/kubernetes/minimal.yaml');
  // The tests below count each actor's moves, and choose which worker is the fullest.
  await demo.patch({ rebalance: false });
  await namespace.kubectl('wait --for=condition=Ready actorcluster/demo --timeout=180s');
  await demo.settled();
  await demo.routesWeb();
  cluster = await demo.attach();
  counters = await createCounters(cluster, 8);
});
afterAll(() => cluster?.close());

const describeAll = () => Promise.all(counters.map((counter) => cluster.describeActor(counter)));

test('a client with no token is refused at both node ports', async () => {
  const { endpoint, webEndpoint, token } = cluster;
  await expect(connect({ endpoint })).rejects.toMatchObject({ code: 'UNAUTHORIZED' });
  expect((await fetch(`${webEndpoint}/api/pools`)).status).toBe(401);
  const pools = await fetch(`${webEndpoint}/api/pools`, { headers: { authorization: `Bearer ${token}` } });
  expect(await pools.json()).toHaveLength(2);
});

test('the status has the leader, the actors and the store, and an Event warns that there is no TLS', async () => {
  const [leader] = await namespace.names('pods -l actorcluster.dev/role=supervisor');
  await eventually(async () =>
    expect((await demo.get()).status).toMatchObject({ leader, actors: 8, store: { usedPercent: expect.any(Number) } }),
  );
  expect(await demo.events()).toContain('ExposedWithoutTls');
});

test('the token is in the Secret alone', async () => {
  const visible = await Promise.all([
    namespace.kubectl('get ac,deploy,sts,pods,cm,events -o json'),
    namespace.kubectl('logs -l actorcluster.dev/cluster=demo --tail=-1'),
  ]);
  expect(visible.join()).not.toContain(cluster.token);
});

test('a worker is named after its pod, has the cache as /dev/shm, and no API token', async () => {
  const probe = await cluster.createActor<Probe>('Probe');
  const { worker } = await cluster.describeActor(probe);
  expect(await namespace.names('pods -l actorcluster.dev/role=worker')).toContain(worker);
  expect(await probe.capacityOf('/dev/shm')).toBe(410 * 2 ** 20);
  await expect(probe.capacityOf('/var/run/secrets/kubernetes.io')).rejects.toThrow('ENOENT');
  await cluster.destroyActor(probe);
});

test("the manual's first call counts on from run to run", async () => {
  const context = await run('kubectl', ['config', 'view', '--raw', '--minify', '--flatten', '-o', 'json']);
  const config = JSON.parse(context);
  config.contexts[0].context.namespace = namespace.name;
  const script =
    'f=$(mktemp) && cat >$f && for i in 1 2; do KUBECONFIG=$f node examples/kubernetes/first-call.js; done; rm $f';
  expect(await run('sh', ['-c', script], JSON.stringify(config))).toMatch(/^Call 1, .*demo-workers.*\nCall 2, /);
  await cluster.destroyActor('visits');
});

test('kubectl scale of the ActorCluster adds a worker, then takes the emptiest, and touches no other pod', async () => {
  const before = await demo.incarnations();
  await underLoad(counters, async () => {
    await namespace.kubectl('scale actorcluster/demo --replicas=3');
    await demo.settled(3);
    // Kubernetes by itself would take the newest, so that one is made the fullest.
    const [newest] = (await demo.incarnations()).filter((pod) => !before.includes(pod));
    const worker = newest!.split(' ')[0]!;
    const extras = await createCounters(cluster, 6, { placement: { worker } });
    const all = await demo.incarnations();

    await namespace.kubectl('scale actorcluster/demo --replicas=2');
    await demo.settled(2);
    const after = await demo.incarnations();
    expect(after).toContain(newest);
    expect(all.filter((pod) => after.includes(pod))).toHaveLength(all.length - 1);
    await Promise.all(extras.map((extra) => cluster.destroyActor(extra)));
  });
});

test('kubectl scale of the Deployment is copied to the ActorCluster, up and down', async () => {
  await underLoad(counters, async () => {
    for (const replicas of [3, 1]) {
      await namespace.kubectl(`scale deployment/demo-workers --replicas=${replicas}`);
      await demo.settled(replicas);
      expect((await demo.get()).spec.workers.replicas).toBe(replicas);
    }
  });
});

test.each(['actorcluster/demo', 'deployment/demo-workers'])(
  '%s goes to zero and back, and calls wait',
  async (target) => {
    await underLoad(counters, async () => {
      await namespace.kubectl(`scale ${target} --replicas=0`);
      await demo.settled(0);
      expect(await demo.pods('worker')).toEqual([]);
      await namespace.kubectl(`scale ${target} --replicas=1`);
      await demo.settled(1);
    });
  },
);

test.each([
  ['actorcluster.dev/v1', 'ActorCluster', 'demo', 2],
  ['apps/v1', 'Deployment', 'demo-workers', 3],
])("an autoscaler's minReplicas takes effect on the %s %s", async (apiVersion, kind, name, minReplicas) => {
  const spec = { scaleTargetRef: { apiVersion, kind, name }, minReplicas, maxReplicas: minReplicas };
  await namespace.apply({ apiVersion: 'autoscaling/v2', kind: 'HorizontalPodAutoscaler', metadata: { name }, spec });
  await demo.settled(minReplicas);
  await namespace.kubectl(`delete hpa/${name}`);
  expect((await demo.get()).spec.workers.replicas).toBe(minReplicas);
});

// A new image replaces the supervisor too, and a leader that is just taking over may not know the newest workers yet.
test.each([
  ['env', 1, async () => ({ workers: { env: [{ name: 'MODE', value: 'new' }] } })],
  ['the image', 2, async () => ({ image: await demo.nextImage() })],
])('a change of %s rolls the workers with no failed call, and at most %i moves an actor', async (_, most, change) => {
  const [pods, before] = [await demo.incarnations('worker'), await describeAll()];
  await underLoad(counters, async () => {
    await demo.patch(await change());
    await demo.settled(3);
  });
  expect((await demo.incarnations('worker')).filter((pod) => pods.includes(pod))).toEqual([]);
  await eventually(async () => {
    for (const [index, { moves, restarts }] of (await describeAll()).entries()) {
      expect(restarts).toBe(0);
      expect(moves).toBeGreaterThan(before[index]!.moves);
      expect(moves).toBeLessThanOrEqual(before[index]!.moves + most);
    }
  }, 10_000);
});
