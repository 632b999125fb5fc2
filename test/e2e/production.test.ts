// One small cluster with every opt-in field of examples/kubernetes/production.yaml.
import { connect, type ActorRef } from 'actorcluster';
import type { KubernetesCluster } from 'actorcluster/kubernetes';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually, Resource, useNamespace } from './support/actor-cluster.ts';
import type { Counter } from './support/actors.ts';
import { webStatus } from './support/https.ts';
import { kubectl } from './support/kubectl.ts';
import { createCounters, underLoad } from './support/load.ts';

const namespace = useNamespace('production');
const elsewhere = useNamespace('restored');
const [OLD, NEW] = ['0ld/Token+1=', 'new-token-2'];
let shop: Resource;
let cluster: KubernetesCluster;
let counters: ActorRef<Counter>[];
let ca: string;

beforeAll(async () => {
  await namespace.putSecret('mine', { token: `${OLD}\n` });
  await namespace.createClaim('backups');
  shop = await Resource.apply(namespace, 'shop', {
    workers: { drainSeconds: 30 },
    tls: { enabled: true },
    networkPolicy: { enabled: true },
    tokenSecretName: 'mine',
    backup: { schedule: '0 0 1 1 *', claimName: 'backups' },
  });
  await shop.settled();
  await shop.routesWeb();
  cluster = await shop.attach();
  counters = [
    ...(await createCounters(cluster, 1, { id: 'kept', durable: true })),
    ...(await createCounters(cluster, 2)),
  ];
  ca = await namespace.secretEntry('shop-certificates', 'ca.crt');
});
afterAll(() => cluster?.close());

async function logIn(token: string): Promise<void> {
  await (await connect({ endpoint: cluster.endpoint, token, tls: { ca } })).close();
}

test("both ports have the operator's certificate, and take the user's token", async () => {
  expect(cluster.token).toBe(OLD);
  await logIn(OLD);
  await expect(connect({ endpoint: cluster.endpoint, token: OLD })).rejects.toThrow(/certificate/);
  expect(await webStatus(cluster.webEndpoint, ca, OLD)).toBe(200);
  expect(await shop.events()).not.toContain('ExposedWithoutTls');
});

test('Kubernetes stores the NetworkPolicies whole', async () => {
  expect(await namespace.names('netpol')).toEqual(['shop-nats', 'shop-supervisor', 'shop-worker']);
  const { ingress } = (await namespace.get('netpol/shop-worker')).spec;
  expect(ingress.map(({ from }: { from: object[] }) => from.length)).toEqual([2, 1]);
});

test('the token is replaced under load, and the old one works for as long as the Secret keeps it', async () => {
  await underLoad(counters, async () => {
    await namespace.putSecret('mine', { token: NEW, previousToken: OLD });
    await eventually(async () => expect(await namespace.secretEntry('shop-auth', 'token')).toBe(NEW));
    await shop.settled();
    for (const token of [OLD, NEW]) {
      await eventually(() => logIn(token));
      await eventually(async () => expect(await webStatus(cluster.webEndpoint, ca, token)).toBe(200));
    }
    await namespace.putSecret('mine', { token: NEW });
    await eventually(() => expect(logIn(OLD)).rejects.toMatchObject({ code: 'UNAUTHORIZED' }));
    await shop.settled();
  });
  expect(cluster.token).toBe(NEW);
});

test('a backup outlives its namespace, and a new cluster elsewhere starts from it', async () => {
  const count = await counters[0]!.add(1);
  await namespace.kubectl('create job now --from=cronjob/shop-backup');
  const { file } = await eventually(async () => {
    const { lastBackup } = (await shop.get()).status;
    expect(lastBackup).toMatchObject({ actors: 1 });
    return lastBackup;
  });
  await cluster.close();

  const { volumeName } = (await namespace.get('pvc/backups')).spec;
  await namespace.patch(`pv/${volumeName}`, { spec: { persistentVolumeReclaimPolicy: 'Retain' } });
  await kubectl(`delete namespace ${namespace.name} --timeout=150s`);
  const claimRef = { namespace: elsewhere.name, name: 'backups', uid: null, resourceVersion: null };
  await elsewhere.patch(`pv/${volumeName}`, { spec: { claimRef } });
  await elsewhere.createClaim('backups', { volumeName });

  const copy = await Resource.apply(elsewhere, 'copy', { restore: { claimName: 'backups', file: 'misspelt' } });
  await copy.reaches('Ready', { reason: 'RestoreFailed', message: expect.stringContaining('misspelt') });
  await copy.patch({ restore: { file: null } });
  expect((await copy.settled()).restoredFrom).toMatchObject({ file, actors: 1 });
  await using restored = await copy.attach();
  expect(await (await restored.actorRef<Counter>('kept')).add(0)).toBe(count);
});
