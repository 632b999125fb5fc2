import { readdirSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { eventually, manifest, podless, useNamespace } from './support/actor-cluster.ts';
import { helm, kubectl, ROOT, run, type Json } from './support/kubectl.ts';

const namespace = useNamespace('validation');
const tryApply = (name: string, spec?: object) =>
  namespace.apply(manifest(name, spec), '--dry-run=server', '-o', 'json');

describe('kubectl apply', () => {
  test.each([
    ['a'.repeat(41), 'at most 40 characters'],
    ['1st', 'must start with a letter'],
    ['a.b', 'only lower-case letters'],
    ['demo-nats', 'cannot end in'],
    ['a-workers-b', 'nor contain -workers-'],
  ])('refuses the name %s', async (name, words) => {
    await expect(tryApply(name)).rejects.toThrow(words);
  });

  test.each([
    [{ workerGroups: [{ name: 'a' }, { name: 'a' }] }, 'Duplicate value'],
    [{ workerGroups: [{ name: 'default' }] }, 'default is the name of spec.workers'],
    [{ workerGroups: [{ name: 'a'.repeat(15) }] }, 'Too long'],
    [{ service: { clientNodePort: 4222 } }, 'greater than or equal to 30000'],
    [{ service: { clientNodePort: 30001, webNodePort: 30001 } }, 'must differ'],
    [{ service: { type: 'ClusterIP', webNodePort: 30001 } }, 'has no node ports'],
    [{ service: { clientType: 'ClusterIP', clientNodePort: 30001 } }, 'has no node ports'],
    [{ workers: { memory: '512m' } }, 'write 512Mi'],
    [{ workers: { cacheMemory: '2Gi' } }, 'less than memory'],
    [{ workers: { pools: 0 } }, 'only in a group with gpus'],
    [{ workers: { cpu: true } }, 'spec.workers.cpu'],
    [{ workers: { replica: 2 } }, 'unknown field "spec.workers.replica"'],
    [{ nats: { replicas: 2 } }, 'Unsupported value'],
    [{ nats: { secretName: 'mine' } }, 'give url too'],
    [{ nats: { url: 'nats://user:password@host' } }, 'spec.nats.url'],
    [{ workers: { autoscale: { min: 3, max: 2 } } }, 'min cannot be above max'],
    [{ tls: {}, nats: { tlsSecretName: 'mine' } }, 'not both'],
    [{ tokenSecretName: 'mine', nats: { url: 'nats://host' } }, 'give nats.secretName'],
    [{ backup: { schedule: '@daily' } }, 'claimName: Required'],
  ])('refuses %j', async (spec, words) => {
    await expect(tryApply('demo', spec)).rejects.toThrow(words);
  });

  test('fills in a cluster that has no spec, and keeps replicas of 0 and a fraction of a CPU', async () => {
    const specOf = async (spec?: object) => JSON.parse(await tryApply('demo', spec)).spec;
    expect(await specOf()).toMatchObject({ workers: { replicas: 1, memory: '1Gi' }, service: { type: 'NodePort' } });
    expect(await specOf({ workers: { replicas: 0, cpu: 0.5 } })).toMatchObject({ workers: { replicas: 0, cpu: 0.5 } });
  });

  test('accepts each sample, and the CRD itself from the client side', async () => {
    const samples = readdirSync(`${ROOT}/examples/kubernetes`).filter((file) => file.endsWith('.yaml'));
    const applied = await namespace.kubectl('apply --dry-run=server -f examples/kubernetes');
    expect(applied.match(/^actorcluster/gm)).toHaveLength(samples.length);
    expect(await kubectl('apply --dry-run=server -f crds')).toContain('actorclusters.actorcluster.dev');
  });
});

describe('an existing cluster', () => {
  beforeAll(() => namespace.apply(manifest('kept', podless)));
  const patch = (spec: object) => namespace.patch('ac/kept', { spec });

  test.each([{ url: 'nats://localhost' }, { url: null }, { storageClassName: 'a' }])(
    'cannot change its NATS to %j',
    async (nats) => {
      await expect(patch({ nats })).rejects.toThrow(`${Object.keys(nats)} cannot be changed`);
    },
  );

  test('can raise its storage and its servers, in any unit, and lower neither', async () => {
    await patch({ nats: { storage: 2 ** 31, replicas: 3 } });
    await patch({ nats: { storage: '2048Mi' } });
    await expect(patch({ nats: { storage: '2G' } })).rejects.toThrow('storage cannot be lowered');
    await expect(patch({ nats: { replicas: 1 } })).rejects.toThrow('replicas cannot be lowered');
  });

  test('can turn TLS on, but not off', async () => {
    await patch({ tls: { enabled: true } });
    await expect(patch({ tls: null })).rejects.toThrow('tls cannot be turned off');
  });

  test('can write down the dataId that it has, and take no other', async () => {
    const dataId = await eventually(async () => (await namespace.get('ac/kept')).status.dataId);
    await expect(patch({ dataId: 'other' })).rejects.toThrow('dataId cannot be changed');
    await patch({ dataId });
    await expect(patch({ dataId: null })).rejects.toThrow('dataId cannot be changed');
  });
});

describe('the chart', () => {
  test('refuses a misspelt value', async () => {
    await expect(helm('template a ./helm --set image.tga=1')).rejects.toThrow('tga');
  });

  test("gives the operator's pods what a platform asks for, and Kubernetes takes them", async () => {
    const values = {
      fixedUser: false,
      priorityClassName: 'high',
      podAnnotations: { team: 'a' },
      env: [{ name: 'TZ', value: 'UTC' }],
      affinity: { nodeAffinity: {} },
      securityContext: { privileged: false },
      imagePullSecrets: [{ name: 'registry' }],
    };
    const text = await run(
      'helm',
      ['template', 'a', './helm', '-n', namespace.name, '-f', '-'],
      JSON.stringify(values),
    );
    const { items } = JSON.parse(await run('kubectl', ['apply', '--dry-run=server', '-o', 'json', '-f', '-'], text));
    const { metadata, spec } = items.find(({ kind }: Json) => kind === 'Deployment').spec.template;
    expect(metadata.annotations).toMatchObject(values.podAnnotations);
    expect(spec).toMatchObject({ priorityClassName: 'high', affinity: values.affinity });
    expect(spec.securityContext).not.toHaveProperty('runAsUser');
    expect(spec.containers[0].securityContext).toMatchObject({ privileged: false, readOnlyRootFilesystem: true });
    expect(spec.containers[0].env).toEqual(
      expect.arrayContaining([...values.env, { name: 'ACTORCLUSTER_IMAGE_PULL_SECRETS', value: 'registry,' }]),
    );
  });

  test("has PodMonitors for the port that the operator's pods and the clusters' call metrics", async () => {
    const objects = parseAllDocuments(await helm('template a ./helm --set podMonitor.enabled=true')).map((each) =>
      each.toJS(),
    );
    const ofKind = (wanted: string) => objects.filter(({ kind }) => kind === wanted);
    expect(ofKind('PodMonitor').map(({ spec }) => spec.podMetricsEndpoints[0].port)).toEqual(['metrics', 'metrics']);
    expect(ofKind('Deployment')[0].spec.template.spec.containers[0].ports).toEqual([
      { name: 'metrics', containerPort: 15031 },
    ]);
  });
});
