import { readFileSync } from 'node:fs';
import { afterEach, expect, onTestFinished, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { merge } from '../../operator/resources/merge.ts';
import { eventually, Resource, small, useNamespace } from '../e2e/support/actor-cluster.ts';
import { kubectl, ROOT } from '../e2e/support/kubectl.ts';
import { createCounters, underLoad } from '../e2e/support/load.ts';
import { operatorPods } from '../e2e/support/operator.ts';
import { nodeNames, record, withoutNode } from './support.ts';

const namespace = useNamespace('nodes');
afterEach(() => namespace.kubectl('delete ac --all'));

const on = (node: string) => ({ nodeSelector: { 'kubernetes.io/hostname': node } });
const nodeOf = async (resource: Resource, role: string): Promise<string> =>
  (await resource.pods(role))[0].spec.nodeName;

/** The operator's node, and the others. */
async function nodes(): Promise<[string, ...string[]]> {
  const { nodeName } = (await operatorPods()).find(({ metadata }) => !metadata.deletionTimestamp).spec;
  return [nodeName, ...(await nodeNames()).filter((node) => node !== nodeName)];
}

test('the production sample loses each node in turn, and durable actors go on with no failed call', async () => {
  const text = readFileSync(`${ROOT}/examples/kubernetes/production.yaml`, 'utf8');
  const [claim, sample] = parseAllDocuments(text).map((each) => each.toJS());
  await namespace.putSecret('shop-token', { token: 'a-token-for-this-test' });
  await namespace.apply(claim);
  await namespace.apply(merge(merge(sample, { spec: small }), { spec: { workers: { memory: '512Mi' } } }));
  const shop = new Resource(namespace, 'shop');
  expect((await shop.settled(3, 300_000)).endpoints).toHaveLength(3);
  expect(await shop.condition('Spread')).toMatchObject({ status: 'True' });
  await using cluster = await shop.attach();
  const counters = await createCounters(cluster, 6, { durable: true });

  for (const node of await nodeNames()) {
    const before = (await shop.incarnations()).join();
    const longest = await underLoad(counters, async () => {
      // The node comes back only once every counter has answered without it.
      await withoutNode(node, () => Promise.all(counters.map((counter) => counter.add(0))));
      await eventually(async () => expect((await shop.incarnations()).join()).not.toBe(before));
      await shop.settled(3, 300_000);
    });
    record(`The longest call while ${node} was cut`, longest);
  }
}, 1_200_000);

test('the only supervisor is replaced when its node is cut, so the actors of that node come back', async () => {
  const [safe, doomed] = await nodes();
  const prefer = (node: string) => {
    const preference = { matchExpressions: [{ key: 'kubernetes.io/hostname', operator: 'In', values: [node] }] };
    const nodeAffinity = { preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 20, preference }] };
    return { podTemplate: { spec: { affinity: { nodeAffinity } } } };
  };
  const demo = await Resource.apply(namespace, 'supervisor', {
    nats: on(safe),
    supervisors: prefer(doomed!),
    workers: on(safe),
    workerGroups: [{ name: 'doomed', cpu: '20m', ...on(doomed!) }],
  });
  await demo.settled();
  expect(await nodeOf(demo, 'supervisor')).toBe(doomed);
  await using cluster = await demo.attach();
  const counters = await createCounters(cluster, 4, { durable: true });
  const hosts = await Promise.all(counters.map(async (each) => (await cluster.describeActor(each)).worker));
  expect(hosts).toContainEqual(expect.stringContaining('doomed'));

  const startedAt = performance.now();
  await withoutNode(doomed!, async () => {
    expect(await Promise.all(counters.map((counter) => counter.add(1)))).toEqual([1, 1, 1, 1]);
    record("The actors' wait for a new supervisor", performance.now() - startedAt);
    expect(await demo.events()).toContain('SupervisorSilent');
  });
});

test('the only NATS server outlasts the workers of a drained node, and a cut node gives Degraded with advice', async () => {
  const [, node] = await nodes();
  await kubectl(`label node ${node} e2e-drained=true`);
  onTestFinished(
    async () => void (await Promise.all([kubectl(`uncordon ${node}`), kubectl(`label node ${node} e2e-drained-`)])),
  );
  const here = { nodeSelector: { 'e2e-drained': 'true' } };
  const demo = await Resource.apply(namespace, 'single', { nats: here, workers: here });
  await demo.settled();
  await using cluster = await demo.attach();
  const counters = await createCounters(cluster, 3);
  await Promise.all(counters.map((counter) => counter.add(45)));

  await kubectl(`drain ${node} --pod-selector=actorcluster.dev/cluster=single --delete-emptydir-data --timeout=180s`);
  await kubectl(`uncordon ${node}`);
  await demo.settled();
  expect(await Promise.all(counters.map((counter) => counter.add(1)))).toEqual([46, 46, 46]);

  await withoutNode(node!, async () => {
    await demo.reaches('Degraded', { reason: 'NodeLost', message: expect.stringContaining('out-of-service') }, 180_000);
    expect(await demo.condition('Ready')).toMatchObject({ status: 'False' });
  });
  await demo.settled(1, 300_000);
});
