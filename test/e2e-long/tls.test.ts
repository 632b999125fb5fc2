// One cluster of three NATS servers starts with no TLS, and goes through all of these.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { ActorRef } from 'actorcluster';
import type { KubernetesCluster } from 'actorcluster/kubernetes';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { issueTls } from '../../operator/security/tls.ts';
import { eventually, Resource, useNamespace } from '../e2e/support/actor-cluster.ts';
import type { Counter, Probe } from '../e2e/support/actors.ts';
import { webStatus } from '../e2e/support/https.ts';
import { createCounters, underLoad } from '../e2e/support/load.ts';
import { nodeNames, record, required } from './support.ts';

const namespace = useNamespace('tls');
const ARGUMENT = 'an-argument-that-is-secret';
let demo: Resource;
let cluster: KubernetesCluster;
let counters: ActorRef<Counter>[];

beforeAll(async () => {
  demo = await Resource.apply(namespace, 'demo', { nats: { replicas: 3 }, workers: { replicas: 2 } });
  await demo.settled();
  cluster = await demo.attach();
});
afterAll(() => cluster?.close());

/** Every node's packets, while a worker is replaced, a client logs in and calls, and workers exchange a large value. */
async function capture(useWeb: (client: KubernetesCluster) => Promise<unknown>): Promise<Buffer> {
  const chunks: Buffer[] = [];
  const start = async (NODE: string) => {
    const child = spawn('sh', ['-c', `exec ${required('E2E_CAPTURE')}`], { env: { ...process.env, NODE } });
    child.stdout.on('data', (chunk: Buffer) => chunks.push(chunk));
    await once(child.stderr, 'data');
    return child;
  };
  const captures = await Promise.all((await nodeNames()).map(start));
  try {
    await namespace.kubectl(`delete pod/${(await demo.pods('worker'))[0].metadata.name}`);
    await demo.settled(2);
    await using client = await demo.attach();
    const probeOn = ({ worker }: { worker: string }) =>
      client.createActor<Probe>('Probe', { durable: true, args: [ARGUMENT], placement: { worker } });
    const [probe, other] = await Promise.all((await client.pools()).map(probeOn));
    for (let call = 0; call < 200; call++) await probe!.echo(ARGUMENT);
    await eventually(async () => expect(await probe!.sendLarge(other!, ARGUMENT)).toBe(true), 30_000);
    await demo.routesWeb();
    await useWeb(client);
    await Promise.all([probe!, other!].map((each) => client.destroyActor(each)));
  } finally {
    await Promise.all(captures.map((child) => (child.kill(), once(child, 'close'))));
  }
  return Buffer.concat(chunks);
}

test('with no TLS, a capture holds the token and the arguments', async () => {
  const packets = await capture(async () => {});
  expect([packets.includes(cluster.token), packets.includes(ARGUMENT)]).toEqual([true, true]);
});

test('TLS is turned on in the running cluster, and plain actors keep their state', async () => {
  const ids = ['a', 'b', 'c'];
  for (const id of ids) await (await createCounters(cluster, 1, { id }))[0]!.add(45);
  await cluster.close();
  await demo.patch({ tls: { enabled: true } });
  await demo.settled(2, 420_000);
  cluster = await eventually(() => demo.attach());
  counters = await Promise.all(ids.map((id) => cluster.actorRef<Counter>(id)));
  expect(await Promise.all(counters.map((counter) => counter.add(1)))).toEqual([46, 46, 46]);
});

test('with TLS, a capture holds neither', async () => {
  const ca = await namespace.secretEntry('demo-certificates', 'ca.crt');
  const packets = await capture(async ({ webEndpoint, token }) =>
    expect(await webStatus(webEndpoint, ca, token)).toBe(200),
  );
  expect(packets.length).toBeGreaterThan(100_000);
  const secrets = [cluster.token, ARGUMENT, await namespace.secretEntry('demo-auth', 'routePassword')];
  expect(secrets.filter((secret) => packets.includes(secret))).toEqual([]);
});

test("the user's own token and authority take the place of the operator's, under load", async () => {
  const needed = [`demo.${namespace.name}.svc`, `*.demo-nats.${namespace.name}.svc`];
  const { ca, served } = await issueTls(undefined, { needed, welcome: [] }, new Date());
  await namespace.putSecret('demo-tls', { 'ca.crt': ca, 'tls.crt': served.cert, 'tls.key': served.key });
  await namespace.putSecret('demo-token', { token: 'the-next-token' });
  const longest = await underLoad([...counters, ...(await createCounters(cluster, 2, { durable: true }))], async () => {
    await demo.patch({ tls: { secretName: 'demo-tls' }, tokenSecretName: 'demo-token' });
    await demo.settled(2, 720_000);
  });
  record('The longest call while the token and the authority were replaced', longest);
  expect(cluster.token).toBe('the-next-token');
  await eventually(async () => expect((await namespace.secretEntry('demo-certificates', 'ca.crt')).trim()).toBe(ca));
}, 900_000);
