// What it costs a real supervisor and NATS to keep ten times as many workers, which are simulated.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { withNats } from '../clusters.js';
import { cpuMs, report, residentMiB } from '../measure.js';

const SETTLE_MS = 3000;
const WINDOW_MS = 10_000;

async function measure(count, cluster, { env, nats, supervisors: [{ pid }] }) {
  const options = { env: { ...process.env, ...env }, execArgv: ['--import', import.meta.resolve('tsx')] };
  const agents = fork(new URL('../simulated-agents.js', import.meta.url), [count], options);
  const exited = once(agents, 'exit');
  const [poolsEach] = await Promise.race([
    once(agents, 'message'),
    exited.then(() => assert.fail('The agents ended.')),
  ]);
  await sleep(SETTLE_MS);

  const sample = async () => ({ ...(await nats.monitor('/varz')), cpuMs: cpuMs(pid), at: performance.now() });
  const before = await sample();
  await sleep(WINDOW_MS);
  const after = await sample();
  assert.equal((await cluster.pools()).length, count * poolsEach);
  const perSecond = (key) => ((after[key] - before[key]) / (after.at - before.at)) * 1000;
  const [cpu, bytes] = [perSecond('cpuMs') / 10, perSecond('in_bytes')];
  report(`workers-${count}-cpu`, cpu, '% of a core', { residentMiB: residentMiB(pid) });
  report(`workers-${count}-traffic`, bytes, 'bytes/s', { messagesPerSecond: perSecond('in_msgs') });
  agents.disconnect();
  await exited;
  return { cpu, bytes };
}

async function workerGrowth() {
  const small = await withNats({ workers: 0 }, (...handles) => measure(10, ...handles));
  const large = await withNats({ workers: 0 }, (...handles) => measure(100, ...handles));
  report('worker-growth-cpu', large.cpu / small.cpu, 'ratio');
  report('worker-growth-traffic', large.bytes / small.bytes, 'ratio');
}

export default { 'worker-growth': workerGrowth };
