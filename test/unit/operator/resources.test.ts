import { describe, expect, test } from 'vitest';
import { groupsOf, type ActorClusterSpec } from '../../../operator/api/actor-cluster.ts';
import type { Workload } from '../../../operator/resources/deployment.ts';
import { natsConfigMap, natsStatefulSet } from '../../../operator/resources/nats.ts';
import { pullPolicyFor } from '../../../operator/resources/pod-template.ts';
import { webService } from '../../../operator/resources/services.ts';
import { wantedObjects } from '../../../operator/resources/wanted.ts';
import { workerDeployment } from '../../../operator/resources/workers.ts';
import { clusterWith, inputs } from './fixtures.ts';

const everything: ActorClusterSpec = {
  nats: { replicas: 3 },
  web: { replicas: 1 },
  workers: { replicas: 2 },
  workerGroups: [{ name: 'gpu', gpus: 2 }],
};

const objectsOf = (spec: ActorClusterSpec) => Object.values(wantedObjects(clusterWith(spec), inputs)).flat();
const namesOf = (spec: ActorClusterSpec) => objectsOf(spec).map(({ kind, metadata }) => `${kind} ${metadata.name}`);
const podOf = (workload: Workload) => workload.spec!.template.spec!;
const mainOf = (workload: Workload) => podOf(workload).containers[0]!;
const envOf = (workload: Workload) => Object.fromEntries(mainOf(workload).env!.map(({ name, value }) => [name, value]));

function workers(group: ActorClusterSpec['workers'], spec: ActorClusterSpec = {}, given = inputs) {
  const cluster = clusterWith({ ...spec, workers: group });
  return workerDeployment(cluster, given, groupsOf(cluster.spec)[0]!);
}

test("a worker gets SIGTERM only once it has a handler, unless the user's own hook takes that place", () => {
  expect(mainOf(workers({})).lifecycle!.preStop!.exec!.command!.at(-1)).toMatch(/SigCgt.*\/proc\/1\/status/);
  const lifecycle = { preStop: { sleep: { seconds: 3 } } };
  const podTemplate = { spec: { containers: [{ name: 'main', lifecycle }] } };
  expect(mainOf(workers({ podTemplate })).lifecycle).toEqual(lifecycle);
});

describe('a cluster', () => {
  test('has objects of these names', () => {
    expect(namesOf(everything)).toEqual([
      'Secret demo-auth',
      'ConfigMap demo-nats',
      'Service demo-nats',
      'Service demo',
      'Service demo-web',
      'ServiceAccount demo-supervisor',
      'Role demo-supervisor',
      'RoleBinding demo-supervisor',
      'StatefulSet demo-nats',
      'Deployment demo-supervisor',
      'Deployment demo-workers',
      'Deployment demo-workers-gpu',
      'Deployment demo-web',
      'PodDisruptionBudget demo-nats',
      'PodDisruptionBudget demo-workers',
    ]);
  });

  test('owns and labels each object, and shows the token only in the Secret', () => {
    for (const object of objectsOf(everything)) {
      expect(object.metadata.ownerReferences).toMatchObject([{ uid: '0a1b2c3d-4e5f', controller: true }]);
      expect(object.metadata.labels).toMatchObject({ 'actorcluster.dev/cluster': 'demo' });
      expect(JSON.stringify(object)).not.toContain(inputs.token);
    }
  });

  test('gives an API token to the supervisors alone, and service links to nobody', () => {
    const { workloads } = wantedObjects(clusterWith(everything), inputs);
    const withToken = workloads.filter((each) => podOf(each).automountServiceAccountToken !== false);
    expect(withToken.map(({ metadata }) => metadata.name)).toEqual(['demo-supervisor']);
    expect(workloads.map((each) => podOf(each).enableServiceLinks)).toEqual(workloads.map(() => false));
  });

  test('hides the GPUs from every pod that has none', () => {
    const { workloads } = wantedObjects(clusterWith(everything), inputs);
    const seeing = workloads.filter((each) => envOf(each).NVIDIA_VISIBLE_DEVICES !== 'void');
    expect(seeing.map(({ metadata }) => metadata.name)).toEqual(['demo-workers-gpu']);
  });

  test('on your own NATS runs none, and takes a name of its own there', () => {
    const nats = { url: 'tls://broker:4222', secretName: 'mine' };
    expect(namesOf({ nats }).filter((name) => /nats|auth|demo$/.test(name))).toEqual([]);
    const deployment = workers({}, { nats }, { ...inputs, hasCa: true });
    expect(envOf(deployment)).toMatchObject({
      ACTORCLUSTER_ENDPOINT: 'tls://broker:4222',
      ACTORCLUSTER_CLUSTER: 'shop-demo-0a1b2c3d',
      ACTORCLUSTER_TLS_CA: '/etc/actorcluster/tls/ca.crt',
    });
    expect(podOf(deployment).volumes).toContainEqual({
      name: 'nats-ca',
      secret: { secretName: 'mine', items: [{ key: 'ca.crt', path: 'ca.crt' }] },
    });
  });

  test.each([
    [0, 'supervisor'],
    [1, 'web'],
  ])('with %i web pods serves the dashboard from the role %s', (replicas, role) => {
    expect(webService(clusterWith({ web: { replicas } })).spec!.selector).toHaveProperty(
      ['actorcluster.dev/role'],
      role,
    );
  });

  test.each([
    ['prometheus', ['demo-supervisor', 'demo-workers']],
    ['cluster', ['demo-supervisor']],
    ['console', []],
  ] as const)('with the backend %s is scraped at %j', (backend, expected) => {
    const { workloads } = wantedObjects(clusterWith({ metrics: { backend }, readinessPort: 9000 }), inputs);
    const scraped = workloads.filter(
      ({ spec }) => spec!.template.metadata!.annotations!['prometheus.io/port'] === '9000',
    );
    expect(scraped.map(({ metadata }) => metadata.name)).toEqual(expected);
    for (const each of scraped) expect(mainOf(each).ports).toContainEqual({ name: 'metrics', containerPort: 9000 });
  });
});

describe('NATS', () => {
  test('syncs each write, and keeps the addresses of its pods from clients', () => {
    const { 'nats.conf': text } = natsConfigMap(clusterWith(everything), inputs).data!;
    expect(text).toContain('sync_interval: always');
    expect(text).toContain('no_advertise: true');
  });

  test('is restarted for a new token or certificate, and for no change of the workers', () => {
    const template = (spec: ActorClusterSpec, more = {}) =>
      natsStatefulSet(clusterWith(spec), { ...inputs, ...more }).spec!.template;
    expect(template({ image: 'app:2', workers: { replicas: 5, drainSeconds: 5 } })).toEqual(template({}));
    expect(template({}, { token: 'another' })).not.toEqual(template({}));
    expect(template({}, { certificate: 'renewed' })).not.toEqual(template({}));
  });
});

describe('a worker group', () => {
  test.each([
    [{}, { POOLS: '1', GROUP: 'default', DRAIN_SECONDS: '120', CODE_UPLOAD: 'true' }],
    [{ cpu: '2500m' }, { POOLS: '3' }],
    [{ cpu: 0.5 }, { POOLS: '1' }],
    [{ cpu: '3000m' }, { POOLS: '3' }],
    [
      { cpu: 4, pools: 2, pinCores: true },
      { POOLS: '2', PIN_CORES: 'true' },
    ],
    [
      { gpus: 2, pools: 0 },
      { POOLS: '0', GPUS: '0,1' },
    ],
    [{ spillPaths: ['/a,b', '/tmp'] }, { SPILL_PATHS: '/spill/0/actorcluster,/spill/1/actorcluster' }],
  ])('%j gets the settings %j', (group, settings) => {
    const env = envOf(workers(group));
    for (const [flag, value] of Object.entries(settings)) expect(env[`ACTORCLUSTER_${flag}`]).toBe(value);
  });

  test.each([
    [{ memory: '1000Mi' }, '400Mi'],
    [{ memory: '4Gi', cacheMemory: '25%' }, '1Gi'],
    [{ cacheMemory: '0.5Gi' }, '512Mi'],
    [{ cacheMemory: 64 * 2 ** 20 }, '64Mi'],
  ])('%j has a /dev/shm of %s', (group, sizeLimit) => {
    expect(podOf(workers(group)).volumes).toContainEqual({ name: 'shm', emptyDir: { medium: 'Memory', sizeLimit } });
  });

  test('requests its GPUs and tolerates their taint, with no CPU limit', () => {
    const deployment = workers({ gpus: 1, gpuResource: 'amd.com/gpu', tolerations: [{ key: 'spot' }] });
    expect(mainOf(deployment).resources!.limits).toEqual({ memory: '1Gi', 'amd.com/gpu': '1' });
    expect(podOf(deployment).tolerations!.slice(0, 2)).toEqual([
      { key: 'amd.com/gpu', operator: 'Exists' },
      { key: 'spot' },
    ]);
  });

  test.each([
    [{}, { maxSurge: '25%', maxUnavailable: 0 }],
    [{ gpus: 1 }, { maxSurge: 0, maxUnavailable: 1 }],
    [
      { gpus: 1, strategy: { rollingUpdate: { maxSurge: 1 } } },
      { maxSurge: 1, maxUnavailable: 0 },
    ],
    [
      { gpus: 1, strategy: { rollingUpdate: { maxUnavailable: 0 } } },
      { maxSurge: '25%', maxUnavailable: 0 },
    ],
    [{ strategy: { rollingUpdate: { maxSurge: '0%' } } }, { maxSurge: '0%', maxUnavailable: 1 }],
    [{ strategy: { type: 'Recreate' as const } }, undefined],
  ])('%j rolls at the pace %j', (group, pace) => {
    expect(workers(group).spec!.strategy!.rollingUpdate).toEqual(pace);
  });

  test('keeps its pod template when it is scaled, and gets a new revision when that changes', () => {
    expect(workers({ replicas: 0, minReady: 1 }).spec!.template).toEqual(workers({ replicas: 9 }).spec!.template);
    expect(envOf(workers({}, { image: 'app:2' })).ACTORCLUSTER_REVISION).not.toBe(
      envOf(workers({})).ACTORCLUSTER_REVISION,
    );
  });

  test("keeps the kubelet from expanding a path's dollar sign", () => {
    expect(envOf(workers({}, { actors: '/app/$(X).js' })).ACTORCLUSTER_ACTORS).toBe('/app/$$(X).js');
  });

  test("lets env replace the operator's variable of the same name", () => {
    const { env } = mainOf(workers({ env: [{ name: 'ACTORCLUSTER_NAME', value: 'fixed' }] }));
    expect(env!.filter(({ name }) => name === 'ACTORCLUSTER_NAME')).toEqual([
      { name: 'ACTORCLUSTER_NAME', value: 'fixed' },
    ]);
  });

  test('merges podTemplate, containers by name, but keeps the labels that select its pods', () => {
    const deployment = workers({
      podTemplate: {
        metadata: { labels: { team: 'a', 'actorcluster.dev/role': 'other' } },
        spec: {
          containers: [
            { name: 'proxy', image: 'proxy:1' },
            { name: 'main', resources: { limits: { cpu: 2 } }, livenessProbe: null },
          ],
          volumes: [{ name: 'spill', persistentVolumeClaim: { claimName: 'fast' } }],
        },
      },
    });
    expect(deployment.spec!.template.metadata!.labels).toMatchObject({ team: 'a', 'actorcluster.dev/role': 'worker' });
    expect(podOf(deployment).containers.map(({ image }) => image)).toEqual(['actorcluster:1', 'proxy:1']);
    expect(mainOf(deployment).resources!.limits).toEqual({ memory: '1Gi', cpu: 2 });
    expect(mainOf(deployment)).not.toHaveProperty('livenessProbe');
    expect(podOf(deployment).volumes).toContainEqual({ name: 'spill', persistentVolumeClaim: { claimName: 'fast' } });
  });
});

test.each([
  ['app', 'Always'],
  ['localhost:5000/app', 'Always'],
  ['team/app:latest', 'Always'],
  ['localhost:5000/app:1', 'IfNotPresent'],
  ['app@sha256:abc', 'IfNotPresent'],
])('the image %s is pulled %s', (image, policy) => {
  expect(pullPolicyFor(image)).toBe(policy);
});
