// What the pods and Services need on the platforms that people run them on.
import { describe, expect, test } from 'vitest';
import type { ActorClusterSpec } from '../../../operator/api/actor-cluster.ts';
import type { Inputs } from '../../../operator/resources/pod-template.ts';
import { clientService, natsPeerService, webService } from '../../../operator/resources/services.ts';
import { wantedObjects } from '../../../operator/resources/wanted.ts';
import { clusterWith, inputs } from './fixtures.ts';

/** The pod templates of NATS, the supervisors and the workers. */
function templatesOf(spec: ActorClusterSpec, more: Partial<Inputs> = {}) {
  const { workloads } = wantedObjects(clusterWith(spec), { ...inputs, ...more });
  const [nats, supervisor, worker] = workloads.map(({ spec }) => {
    const { metadata, spec: pod } = spec!.template;
    return { ...pod!, annotations: metadata!.annotations!, main: pod!.containers[0]! };
  });
  return { nats: nats!, supervisor: supervisor!, worker: worker! };
}

test('podTemplate.remove takes out fields and named items, and passes over what is absent', () => {
  const remove = [
    '/spec/securityContext/runAsUser',
    '/spec/containers/main/livenessProbe',
    '/spec/containers/main/env/NVIDIA_VISIBLE_DEVICES',
    '/metadata/annotations/prometheus.io~1scrape',
    '/spec/no/such/field',
    '/metadata/labels',
  ];
  const cluster = clusterWith({ workers: { podTemplate: { remove } } });
  const { template, selector } = wantedObjects(cluster, inputs).workloads.at(-1)!.spec!;
  expect(template.spec!.securityContext).toMatchObject({ fsGroup: 1000 });
  expect(JSON.stringify(template)).not.toMatch(/runAsUser|runAsGroup|livenessProbe|NVIDIA|scrape|remove/);
  expect(template.metadata!.labels).toEqual(selector.matchLabels);
});

test('with no fixed user, no pod names a user or a group', () => {
  expect(JSON.stringify(templatesOf({}, { fixedUser: false }))).not.toMatch(/runAsUser|runAsGroup|"fsGroup"/);
});

describe("the chart's pull settings", () => {
  const chart = { defaultPullPolicy: 'Never', defaultPullSecrets: ['registry'] };

  test('reach a cluster that has none', () => {
    const { nats, worker } = templatesOf({}, chart);
    expect([worker.main.imagePullPolicy, nats.main.imagePullPolicy]).toEqual(['Never', 'IfNotPresent']);
    expect(worker.imagePullSecrets).toEqual([{ name: 'registry' }]);
  });

  test('yield to its own image and Secrets', () => {
    const { worker } = templatesOf({ image: 'app', imagePullSecrets: [{ name: 'mine' }] }, chart);
    expect([worker.main.imagePullPolicy, worker.imagePullSecrets]).toEqual(['Always', [{ name: 'mine' }]]);
  });
});

test('pods leave a failed node within seconds, unless their owner says otherwise', () => {
  const own = { key: 'node.kubernetes.io/unreachable', operator: 'Exists' as const, tolerationSeconds: 900 };
  const { supervisor, worker } = templatesOf({ workers: { tolerations: [own] } });
  const seconds = (pod: typeof worker) => pod.tolerations!.map(({ tolerationSeconds }) => tolerationSeconds);
  expect([seconds(supervisor), seconds(worker)]).toEqual([
    [5, 5],
    [900, 5],
  ]);
});

test('replicated servers are spread over nodes and zones, and have longer to end than their lame duck takes', () => {
  const { nats } = templatesOf({ nats: { replicas: 3 } });
  expect(nats.topologySpreadConstraints!.map(({ topologyKey }) => topologyKey)).toEqual([
    'kubernetes.io/hostname',
    'topology.kubernetes.io/zone',
  ]);
  expect(nats.terminationGracePeriodSeconds).toBeGreaterThan(30);
});

test('pinCores with whole cores makes the pod Guaranteed', () => {
  const { worker } = templatesOf({ workers: { cpu: 2, pinCores: true, spillPaths: ['/fast'] } });
  for (const { resources } of [worker.main, ...worker.initContainers!])
    expect(resources!.limits).toEqual(resources!.requests);
  expect(templatesOf({ workers: { cpu: 0.5, pinCores: true } }).worker.main.resources!.limits).not.toHaveProperty(
    'cpu',
  );
});

test('where IPv6 is the first family, even an image of release 0.1.0 listens on it', () => {
  expect(templatesOf({}, { ipv6: true }).worker.main.env).toContainEqual({ name: 'ACTORCLUSTER_HOST', value: '::' });
});

test("the cluster autoscaler may evict scratch volumes, and Linkerd passes NATS's ports through", () => {
  const { nats, supervisor, worker } = templatesOf({});
  const evictable = 'cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes';
  expect([supervisor, worker].map(({ annotations }) => annotations[evictable])).toEqual(['tmp', 'tmp,shm,spill']);
  for (const { annotations } of [
    nats,
    clientService(clusterWith()).metadata,
    natsPeerService(clusterWith()).metadata,
  ]) {
    expect(annotations).toMatchObject({ 'config.linkerd.io/opaque-ports': '4222,6222' });
  }
});

test('each Service has its own type and annotations', () => {
  const service = { clientType: 'LoadBalancer', clientAnnotations: { a: '1' }, webAnnotations: { b: '2' } } as const;
  const cluster = clusterWith({ service: { ...service, type: 'ClusterIP' } });
  expect(clientService(cluster)).toMatchObject({
    metadata: { annotations: { a: '1' } },
    spec: { type: 'LoadBalancer' },
  });
  expect([webService(cluster).metadata.annotations, webService(cluster).spec!.type]).toEqual([{ b: '2' }, 'ClusterIP']);
});
