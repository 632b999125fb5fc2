import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually, podless, Resource, useNamespace } from '../e2e/support/actor-cluster.ts';
import { helm, kubectl, type Json } from '../e2e/support/kubectl.ts';
import { createCounters, underLoad } from '../e2e/support/load.ts';
import { imageValues, runOperators, system } from '../e2e/support/operator.ts';
import { record, required } from './support.ts';

const namespace = useNamespace('upgrade');

beforeAll(async () => {
  await helm(`uninstall actorcluster -n ${system.name} --wait`);
  await kubectl('delete -f crds/');
  const chart = `${required('E2E_RELEASED_CHECKOUT')}/helm`;
  await helm(`install actorcluster ${chart} -n ${system.name} --wait ${imageValues(required('E2E_RELEASED_IMAGE'))}`);
});
afterAll(async () => {
  await kubectl('apply -f crds/');
  await runOperators(1);
});

test("the release's clusters are upgraded one at a time, with no failed call and no lost state", async () => {
  const resources = [
    await Resource.apply(namespace, 'first', { workers: { replicas: 2 } }),
    await Resource.apply(namespace, 'second', { nats: { replicas: 3 } }),
  ];
  await Promise.all(resources.map((each) => each.settled()));
  const specs = await Promise.all(resources.map(async (each) => (await each.get()).spec));
  await using first = await resources[0]!.attach();
  await using second = await resources[1]!.attach();
  const made = [first, second].flatMap((each) => [createCounters(each, 2), createCounters(each, 2, { durable: true })]);

  const states = new Set<string>();
  const longest = await underLoad((await Promise.all(made)).flat(), async () => {
    await kubectl('apply -f crds/');
    await helm(`upgrade actorcluster ./helm -n ${system.name} --reuse-values ${imageValues()}`);
    await eventually(async () => {
      const state = (await namespace.list('ac')).map(({ status }: Json) => status.upgrade?.state).join();
      expect(states.add(state)).toContain('Done,Done');
    }, 600_000);
  });
  record('The longest call in the upgrade', longest);
  expect(states).toContain('Rolling,Waiting');
  expect(states).not.toContain('Rolling,Rolling');

  for (const [index, resource] of resources.entries()) {
    expect((await resource.settled()).version).not.toBe('0.1.0');
    expect((await resource.pods('worker'))[0].spec.containers[0].image).toBe(required('E2E_IMAGE'));
    // A new object is checked against the whole schema, where an update is checked only for what it changes.
    const { apiVersion, kind, spec } = await resource.get();
    expect(spec).toEqual(specs[index]);
    await namespace.apply({ apiVersion, kind, metadata: { name: 'copy' }, spec }, '--dry-run=server');
  }
}, 900_000);

test("the chart's pull secrets and pull policy reach a cluster in another namespace", async () => {
  await namespace.kubectl('delete ac --all');
  await system.kubectl(
    'create secret docker-registry registry --docker-server=localhost --docker-username=a --docker-password=b',
  );
  const values = '--set imagePullSecrets[0].name=registry --set image.pullPolicy=Never';
  await helm(`upgrade actorcluster ./helm -n ${system.name} --reuse-values --wait ${values}`);
  await Resource.apply(namespace, 'pulling', podless);
  await eventually(async () =>
    expect((await namespace.get('deployment/pulling-workers')).spec.template.spec).toMatchObject({
      imagePullSecrets: [{ name: 'pulling-pull-registry' }],
      containers: [{ imagePullPolicy: 'Never' }],
    }),
  );
  expect((await namespace.get('secret/pulling-pull-registry')).data).toEqual(
    (await system.get('secret/registry')).data,
  );
});
