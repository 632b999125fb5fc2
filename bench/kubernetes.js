// Measures a cluster's start and the operator at scale, on the same Kubernetes as the end-to-end tests.
// It prints one line of JSON for each figure, and exits with 1 if one misses its target.
import { setTimeout as sleep } from 'node:timers/promises';
import { attachCluster } from 'actorcluster/kubernetes';
import setUp from '../test/e2e/setup.ts';
import { kubectl, Namespace } from '../test/e2e/support/kubectl.ts';
import { leader, scrape, system, WRITES } from '../test/e2e/support/operator.ts';

const CLUSTERS = 100;
const QUIET_MS = 30_000;

function report(name, value, unit, atMost) {
  console.log(JSON.stringify({ case: name, value: Number(value.toFixed(1)), unit, atMost }));
  if (value > atMost) process.exitCode = 1;
}

async function inNamespace(purpose, work) {
  const namespace = Namespace.named(purpose);
  await namespace.create();
  try {
    return await work(namespace);
  } finally {
    await kubectl(`delete namespace ${namespace.name}`);
  }
}

async function firstReply(namespace) {
  const startedAt = performance.now();
  await namespace.kubectl('apply -f examples/kubernetes/minimal.yaml');
  const actors = new URL('../examples/kubernetes/app/actors.js', import.meta.url);
  const cluster = await attachCluster({ namespace: namespace.name, actors });
  await (await cluster.createActor('Counter')).add(1);
  const seconds = (performance.now() - startedAt) / 1000;
  await cluster.close();
  return seconds;
}

async function peakMemoryMib() {
  const status = await system.kubectl(
    `exec ${await leader()} -- bash -c`,
    'read pid </proc/1/task/1/children; cat /proc/$pid/status',
  );
  return Number(/VmHWM:\s*(\d+)/.exec(status)[1]) / 1024;
}

/** The pods exist but wait at a scheduling gate, so the operator watches them all and no node runs any. */
async function manyClusters(namespace) {
  const gated = { podTemplate: { spec: { schedulingGates: [{ name: 'actorcluster.dev/benchmark' }] } } };
  const items = Array.from({ length: CLUSTERS }, (_, index) => ({
    apiVersion: 'actorcluster.dev/v1',
    kind: 'ActorCluster',
    metadata: { name: `c${index}` },
    spec: { workers: gated, supervisors: gated, nats: gated },
  }));
  const startedAt = performance.now();
  await namespace.apply({ apiVersion: 'v1', kind: 'List', items }, '--server-side');
  // Each cluster has a worker, a supervisor and a NATS server.
  const converged = async () =>
    (await namespace.names('pods')).length === 3 * CLUSTERS &&
    (await namespace.list('actorclusters')).every(({ status }) => status?.replicas === 1);
  while (!(await converged())) {
    if (performance.now() - startedAt > 600_000) throw new Error('The operator has not converged in ten minutes.');
    await sleep(1000);
  }
  report(`${CLUSTERS} clusters: convergence`, (performance.now() - startedAt) / 1000, 's', 60);

  const writes = (await scrape())(WRITES);
  await sleep(QUIET_MS);
  report(
    `${CLUSTERS} clusters: writes in the next ${QUIET_MS / 1000} s`,
    (await scrape())(WRITES) - writes,
    'requests',
    0,
  );
  report(`${CLUSTERS} clusters: the operator's peak memory`, await peakMemoryMib(), 'MiB', 200);
}

const tearDown = await setUp();
try {
  const runs = [];
  for (let run = 0; run < 3; run++) runs.push(await inNamespace('start', firstReply));
  report('kubectl apply to first reply, slowest of 3', Math.max(...runs), 's', 20);
  await inNamespace('many', manyClusters);
} finally {
  await tearDown();
}
