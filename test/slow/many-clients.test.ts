import { readdirSync, rmSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { connect } from 'actorcluster';
import { expect } from 'vitest';
import { test, type Rig } from '../support/cluster-fixture.ts';
import { until, type TestCluster } from '../support/cluster.ts';

const AT_ONCE = 20;

/**
 * Starts a cluster whose processes write down their live memory when they get SIGUSR2. Compiled code is left out: a
 * function that runs once for each client is optimised only after thousands of them.
 */
function startWeighable(rig: Rig): Promise<TestCluster> {
  const preload = `process.on('SIGUSR2', () => {
    gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    const code = require('node:v8').getHeapCodeStatistics().code_and_metadata_size;
    require('node:fs').writeFileSync(__dirname + '/' + process.pid, heapUsed + arrayBuffers - code + '\\n');
  });`;
  return rig.start({ env: { NODE_OPTIONS: `--expose-gc --require "${rig.file('weigh.cjs', preload)}"` } });
}

async function weigh(rig: Rig, pid: number): Promise<number> {
  if (pid === process.pid) {
    setFlagsFromString('--expose-gc');
    runInNewContext('gc')();
    return process.memoryUsage().heapUsed;
  }
  rmSync(rig.file(String(pid)), { force: true });
  process.kill(pid, 'SIGUSR2');
  return Number(await until(`${pid} has answered`, () => rig.lines(String(pid))[0]));
}

async function visit(t: TestCluster) {
  const cluster = await connect({ ...t.connectOptions, logLevel: 'silent' });
  await (await cluster.actorRef('visits')).add(1);
  return cluster;
}

async function comeAndGo(t: TestCluster, clients: number): Promise<void> {
  const lane = async () => {
    for (let n = 0; n < clients / AT_ONCE; n++) await (await visit(t)).close();
  };
  await Promise.all(Array.from({ length: AT_ONCE }, lane));
}

async function held(t: TestCluster) {
  const { connections, subscriptions } = await t.nats.monitor('/varz');
  return { connections, subscriptions };
}

test('after 10,000 clients, connections, subscriptions and memory are back where they were', async ({ rig }) => {
  const t = await startWeighable(rig);
  const counter = await (await rig.connect(t)).createActor('Counter', { id: 'visits', durable: true });
  const pids = { supervisor: t.supervisors[0]!.pid, pool: (await counter.where()).pid, client: process.pid };
  const idle = await held(t);
  const descriptors = () => readdirSync('/dev/fd').length;
  // The first clients make each process compile code and grow buffers, which it keeps.
  await comeAndGo(t, 1000);
  const before = await Promise.all(Object.values(pids).map((pid) => weigh(rig, pid)));
  const open = descriptors();

  await comeAndGo(t, 10_000);

  expect(await counter.add(0)).toBe(11_000);
  await expect.poll(() => held(t), { timeout: 30_000 }).toEqual(idle);
  expect(descriptors()).toBeLessThanOrEqual(open + 2);
  for (const [index, [name, pid]] of Object.entries(pids).entries()) {
    const bytesPerClient = async () => ((await weigh(rig, pid)) - before[index]!) / 10_000;
    await expect.poll(bytesPerClient, { message: name, timeout: 30_000, interval: 1000 }).toBeLessThan(100);
  }
});
