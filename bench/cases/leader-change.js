// What keyed actors cost the supervisor: its memory, and the time until a new leader serves.
import assert from 'node:assert/strict';
import { connect } from 'actorcluster';
import { tsImport } from 'tsx/esm/api';
import { under } from '../bounds.js';
import { withNats } from '../clusters.js';
import { cpuMs, report, residentMiB } from '../measure.js';

const actors = new URL('../leader-actors.js', import.meta.url);
const OPTIONS = { worker: { actors, pools: 2 }, supervisors: [{ args: ['--no-rebalance'] }] };
const AT_ONCE = 500;
const YEAR_MS = 365 * 86_400_000;

async function forEach(from, to, work) {
  let next = from;
  const lane = async () => {
    while (next < to) await work(next++);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, lane));
}

/** Kills the leader, and times a new client until it has called one actor that `ref` names and woken another. */
async function changeLeaderOnce(name, processes, ref) {
  const leader = processes.supervisors.at(-1);
  const standby = await processes.addSupervisor(OPTIONS.supervisors[0]);
  const [cpuBefore, began] = [cpuMs(standby.pid), performance.now()];
  await leader.kill();
  const cluster = await connect(processes.connectOptions);
  assert.ok((await ref(cluster).add()) > 1);
  await cluster.actor('Sleeper', name).add();
  const [ms, memory] = [performance.now() - began, residentMiB(standby.pid)];
  await cluster.close();
  return { ms, memory, cpuMs: cpuMs(standby.pid) - cpuBefore };
}

/** The time depends on where the kill falls between two heartbeats, so this takes the median of five. */
async function changeLeader(name, processes, ref) {
  const runs = [];
  while (runs.length < 5) runs.push(await changeLeaderOnce(`${name}-${runs.length}`, processes, ref));
  const median = runs.sort((a, b) => a.ms - b.ms)[2];
  report(`${name}-leader-change`, median.ms, 'ms', { cpuMs: median.cpuMs, slowestMs: runs[4].ms });
  report(`${name}-supervisor-memory`, median.memory, 'MiB');
  return median;
}

function awake() {
  return withNats(OPTIONS, async (cluster, processes) => {
    await forEach(0, 100_000, (index) => cluster.actor('Awake', `user-${index}`).add());
    report('awake-100000-first-supervisor-memory', residentMiB(processes.supervisors[0].pid), 'MiB');
    await changeLeader('awake-100000', processes, (client) => client.actor('Awake', 'user-99999'));
  });
}

/** Copies of one real sleeper's record are written straight to the store. Every tenth has an entry in `wakes`. */
function asleep() {
  return withNats(OPTIONS, async (cluster, processes) => {
    const load = (path) => tsImport(`../../runtime/${path}.ts`, import.meta.url);
    const { openJetStreamStore } = await load('store/jetstream-store');
    const { connectBroker } = await load('transport/nats/broker');
    const { brokerOptionsOf } = await load('start/broker-options');
    const { wakeKey } = await load('store/wake-keys');
    const log = (await load('observe/logs/log')).createLog('error');
    const broker = await connectBroker(brokerOptionsOf(processes.connectOptions), { name: 'bench', log, wait: false });
    const store = await openJetStreamStore(broker, { create: false, log });
    await cluster.actor('Sleeper', 'original').add();
    const { value } = await store.get('keyed', 'keyed://Sleeper/original');
    const sizes = [];
    for (const [from, to] of [
      [0, 100_000],
      [100_000, 1_000_000],
    ]) {
      await forEach(from, to, async (index) => {
        const id = `keyed://Sleeper/user-${index}`;
        await store.put('keyed', id, value, 0);
        if (index % 10 === 0)
          await store.put('wakes', wakeKey(Date.now() + YEAR_MS + index, `${index}`), Buffer.from(id), 0);
      });
      sizes.push(await changeLeader(`asleep-${to}`, processes, (client) => client.actor('Sleeper', `user-${to - 1}`)));
    }
    report('asleep-growth-leader-change', sizes[1].ms / sizes[0].ms, 'ratio');
    report('asleep-growth-supervisor-memory', sizes[1].memory / sizes[0].memory, 'ratio');
    await store.close();
    await broker.close();
  });
}

export default { 'keyed-awake': awake, 'keyed-asleep': asleep };

export const SLOW = ['keyed-awake', 'keyed-asleep'];

export const TARGETS = [
  { case: 'awake-100000-leader-change', bound: under(10_000) },
  { case: 'asleep-growth-leader-change', bound: under(1.2) },
  { case: 'asleep-growth-supervisor-memory', bound: under(1.2) },
];
