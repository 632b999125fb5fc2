import { afterAll, expect, test } from 'vitest';
import { eventually, MISSING_IMAGE, podless, Resource, useNamespace } from './support/actor-cluster.ts';
import { Namespace, type Json } from './support/kubectl.ts';
import { RECONCILES, scrape } from './support/operator.ts';

const namespace = useNamespace('obstacles');
const limited = Namespace.named('quota');
afterAll(() => limited.remove());

const stuck: Resource[] = [];

async function expectCause(resource: Resource, reason: string, words: RegExp) {
  const cause = { reason, message: expect.stringMatching(words) };
  await eventually(async () => expect(await resource.condition('Ready')).toMatchObject({ status: 'False', ...cause }));
  expect((await resource.get()).status.phase).toBe('Degraded');
  await eventually(async () => {
    const events = await resource.namespace.list(`events --field-selector involvedObject.name=${resource.name}`);
    expect(events).toContainEqual(expect.objectContaining({ type: 'Warning', reason }));
  });
  stuck.push(resource);
}

const service = (name: string) => ({
  apiVersion: 'v1',
  kind: 'Service',
  metadata: { name },
  spec: { type: 'NodePort', ports: [{ port: 80 }] },
});

test.concurrent('a node port that is taken is named as the cause', async () => {
  await namespace.apply(service('holder'));
  const [{ nodePort }] = (await namespace.get('service/holder')).spec.ports;
  const resource = await Resource.apply(namespace, 'port', { ...podless, service: { webNodePort: nodePort } });
  await expectCause(resource, 'NodePortTaken', new RegExp(`${nodePort}.*already allocated`));
});

test.concurrent('an exceeded quota is named as the cause, for NATS too', async () => {
  await limited.create();
  await limited.kubectl('create quota nothing --hard=pods=0');
  await eventually(async () => expect((await limited.get('quota/nothing')).status.hard).toBeDefined());
  await expectCause(
    await Resource.apply(limited, 'quota'),
    'QuotaExceeded',
    /quota-workers.*exceeded quota.*quota-nats/,
  );
});

test.concurrent('an image that is not found is named as the cause', async () => {
  const resource = await Resource.apply(namespace, 'image', {
    ...podless,
    workers: { cpu: '20m' },
    image: MISSING_IMAGE,
  });
  await expectCause(resource, 'ImageNotFound', new RegExp(MISSING_IMAGE));
  expect(await resource.condition('Stalled')).toMatchObject({ status: 'True', reason: 'ImageNotFound' });
});

test.concurrent('the lack of a node with enough GPUs is named as the cause', async () => {
  const resource = await Resource.apply(namespace, 'gpus', { ...podless, workerGroups: [{ name: 'big', gpus: 64 }] });
  await expectCause(resource, 'Unschedulable', /gpus-workers-big.*Insufficient nvidia.com\/gpu/);
});

test.concurrent('a Secret that is missing is named as the cause', async () => {
  const resource = await Resource.apply(namespace, 'secret', {
    ...podless,
    nats: { ...podless.nats, secretName: 'mine' },
  });
  await expectCause(resource, 'SecretMissing', /The Secret mine does not exist/);
});

test.concurrent('a podTemplate that Kubernetes refuses is named as the cause', async () => {
  const workers = { replicas: 0, podTemplate: { spec: { hostNetwrk: true } } };
  await expectCause(await Resource.apply(namespace, 'template', { ...podless, workers }), 'Refused', /hostNetwrk/);
});

test.concurrent("someone else's object of the same name is reported and left alone", async () => {
  await namespace.apply(service('taken-web'));
  const before = await namespace.get('service/taken-web');
  await expectCause(await Resource.apply(namespace, 'taken', podless), 'NameTaken', /Service taken-web/);
  expect(await namespace.get('service/taken-web')).toEqual(before);
  expect(await namespace.get('deployment/taken-workers')).toBeUndefined();
});

test.concurrent('a paused cluster is left as it is, until it is resumed', async () => {
  const resource = await Resource.apply(namespace, 'paused', { ...podless, paused: true });
  await eventually(async () => expect(await resource.condition('Reconciling')).toMatchObject({ reason: 'Paused' }));
  expect(await resource.objects()).toEqual([]);
  await resource.patch({ paused: false });
  await eventually(async () => expect(await resource.objects()).toContain('Deployment/paused-workers'));
  await namespace.kubectl('delete ac/paused');
});

test('none of these makes the operator spin, or write the status again', async () => {
  const versions = async () =>
    (await Promise.all(stuck.map((each) => each.get()))).map(({ metadata }: Json) => metadata.resourceVersion);
  const reconciles = async () => (await scrape())(RECONCILES);
  // The last changes of the tests above may still be arriving, so one quiet round is what counts.
  await eventually(async () => {
    const [before, first, startedAt] = [await versions(), await reconciles(), performance.now()];
    await eventually(async () => expect(await reconciles()).toBeGreaterThanOrEqual(first + stuck.length * 1.5));
    expect(await versions()).toEqual(before);
    expect(performance.now() - startedAt).toBeGreaterThan(5000);
  }, 60_000);
});

test('a cluster goes on by itself once the port is free', async () => {
  await namespace.kubectl('delete service/holder');
  await eventually(async () => expect(await namespace.get('deployment/port-workers')).toBeDefined());
});
