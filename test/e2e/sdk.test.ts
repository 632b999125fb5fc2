import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { attachCluster, newCluster, type Progress } from 'actorcluster/kubernetes';
import { describe, expect, test } from 'vitest';
import { actors, MISSING_IMAGE, podless, Resource, small, useNamespace } from './support/actor-cluster.ts';
import type { Counter, Probe } from './support/actors.ts';
import { kubectl, run } from './support/kubectl.ts';
import { createCounters, underLoad } from './support/load.ts';

const namespace = useNamespace('sdk');
const madeFor = (name: string) => kubectl(`get namespaces -l actorcluster.dev/created-for=${name} -o name`);

/** Makes a Secret with a self-signed certificate for a cluster's Service and for every node. */
async function createCertificate(secret: string, service: string): Promise<void> {
  const addresses = await kubectl('get nodes -o', 'jsonpath={..addresses[?(@.type=="InternalIP")].address}');
  const names = [`DNS:${service}.${namespace.name}.svc`, ...addresses.split(' ').map((address) => `IP:${address}`)];
  const folder = await mkdtemp(join(tmpdir(), 'e2e-tls-'));
  const [key, certificate] = [join(folder, 'tls.key'), join(folder, 'tls.crt')];
  const request = `req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=nats -addext subjectAltName=${names}`;
  await run('openssl', [...request.split(' '), '-keyout', key, '-out', certificate]);
  await namespace.kubectl(
    `create secret generic ${secret}`,
    `--from-file=${folder}`,
    `--from-file=ca.crt=${certificate}`,
  );
  await rm(folder, { recursive: true });
}

describe.concurrent('newCluster', () => {
  test('makes a namespace and a cluster that can be attached to, rescaled and stopped', async () => {
    const progress: Progress[] = [];
    const cluster = await newCluster({
      workerNum: 1,
      workerMem: '512m',
      workerExtraEnv: { MODE: 'test' },
      spec: small,
      actors,
      onProgress: (each) => progress.push(each),
    });
    try {
      expect(progress.at(-1)).toMatchObject({ readyWorkers: 1, workers: 1 });
      expect(inspect(cluster)).not.toContain(cluster.token);
      expect(await (await cluster.createActor<Probe>('Probe')).variable('MODE')).toBe('test');
      await underLoad(await createCounters(cluster, 2), async () => {
        for (const workers of [2, 1]) {
          await cluster.rescaleWorkers(workers);
          expect(await cluster.pools()).toHaveLength(workers);
        }
      });
      await expect(cluster.rescaleWorkers(1, { group: 'defualt' })).rejects.toThrow('Did you mean "default"?');
      {
        await using again = await attachCluster({ namespace: cluster.namespace, endpoint: cluster.endpoint, actors });
        await createCounters(again, 1, { id: 'shared' });
      }
      expect(await (await cluster.actorRef<Counter>('shared')).add(1)).toBe(1);
    } finally {
      await cluster.stop();
    }
    expect(await madeFor('actors')).toBe('');
  });

  test('that fails names the cause, and leaves a namespace that existed as it was', async () => {
    const options = { name: 'broken', namespace: namespace.name, image: MISSING_IMAGE, spec: { nats: podless.nats } };
    await expect(newCluster(options)).rejects.toThrow(`${MISSING_IMAGE} of broken-`);
    expect(await new Resource(namespace, 'broken').objects()).toEqual([]);
    expect((await namespace.get(`namespace/${namespace.name}`)).status.phase).toBe('Active');
  });

  test('that times out names the cause, and removes the namespace that it made', async () => {
    const spec = { nats: podless.nats, supervisors: { replicas: 0 } };
    await expect(newCluster({ name: 'greedy', workerGpus: 64, timeoutMs: 20_000, spec })).rejects.toThrow(
      /within 20000 ms.*unschedulable.*nvidia.com\/gpu/,
    );
    expect(await madeFor('greedy')).toBe('');
  });

  test('leaves alone a cluster that has the name already', async () => {
    const existing = await Resource.apply(namespace, 'existing', podless);
    await expect(newCluster({ name: 'existing', namespace: namespace.name })).rejects.toThrow('exists already');
    expect((await existing.get()).metadata.deletionTimestamp).toBeUndefined();
  });

  test("works with TLS, and on your own NATS with only the image's actors", async () => {
    await createCertificate('certificate', 'host');
    const spec = { ...small, nats: { ...small.nats, tlsSecretName: 'certificate' } };
    await using host = await newCluster({ name: 'host', namespace: namespace.name, spec, actors });
    expect(host.endpoint).toMatch(/^tls:/);
    await createCounters(host, 1, { id: 'of the host' });

    const ca = Buffer.from((await namespace.get('secret/certificate')).data['ca.crt'], 'base64').toString();
    const stringData = { token: `${host.token}\n`, 'ca.crt': ca };
    await namespace.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'own-nats' }, stringData });
    await namespace.kubectl('create configmap code --from-file=examples/kubernetes/app/actors.js');
    const podTemplate = {
      spec: {
        containers: [{ name: 'main', volumeMounts: [{ name: 'code', mountPath: '/code' }] }],
        volumes: [{ name: 'code', configMap: { name: 'code' } }],
      },
    };
    await using guest = await newCluster({
      name: 'guest',
      namespace: namespace.name,
      endpoint: host.endpoint,
      spec: {
        ...small,
        nats: { url: `tls://host.${namespace.name}.svc:4222`, secretName: 'own-nats' },
        actors: '/code/actors.js',
        codeUpload: false,
        workers: { ...small.workers, podTemplate },
      },
    });
    expect(await (await guest.createActor<Counter>('Counter')).add(2)).toBe(2);
    expect(await guest.hasActor('of the host')).toBe(false);
    const shipping = async () => {
      await using client = await attachCluster({
        name: 'guest',
        namespace: namespace.name,
        endpoint: host.endpoint,
        actors,
      });
      await client.createActor('Probe');
    };
    await expect(shipping()).rejects.toThrow(/code/i);
  });
});
