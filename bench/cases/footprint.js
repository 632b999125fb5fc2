import { setTimeout as sleep } from 'node:timers/promises';
import { withLocal, withNats } from '../clusters.js';
import { ratesInTurn, startLoad } from '../loads.js';
import { cpuMs, report, residentMiB, timed } from '../measure.js';

const IDLE_MS = 10_000;

/** A pool that has served a call, left alone. */
async function measureIdle(prefix, cluster) {
  const pid = await (await cluster.createActor('Counter')).pid();
  await sleep(1000);
  const before = cpuMs(pid);
  const elapsed = await timed(() => sleep(IDLE_MS));
  report(`${prefix}idle-cpu`, ((cpuMs(pid) - before) / elapsed) * 100, '% of a core');
  report(`${prefix}idle-memory`, residentMiB(pid), 'MiB');
}

function idle() {
  return Promise.all([
    withLocal({}, (cluster) => measureIdle('', cluster)),
    withNats({}, (cluster) => measureIdle('nats-', cluster)),
  ]);
}

/** Ten times the actors: memory for each, time to create them, and the rate of calls to one and to all in turn. */
async function actorGrowth() {
  const counts = [10_000, 100_000];
  const loads = [];
  for (const count of counts) loads.push(await startLoad('growth-load.js', [count]));
  const toOne = await ratesInTurn(loads, 'toOne');
  const toAll = await ratesInTurn(loads, 'toAll');
  await Promise.all(loads.map((load) => load.stop()));
  for (const [index, count] of counts.entries()) {
    const { createMs, heapBytes, residentBytes } = loads[index].details;
    report(`actors-${count}-memory`, heapBytes, 'bytes/actor', { residentBytes });
    report(`actors-${count}-create`, createMs, 'ms');
    report(`actors-${count}-pipelined`, toOne[index], 'calls/s', { toAll: toAll[index] });
  }
  report('actor-growth-create', loads[1].details.createMs / loads[0].details.createMs, 'ratio');
  report('actor-growth-pipelined', toOne[1] / toOne[0], 'ratio');
  report('actor-growth-pipelined-to-all', toAll[1] / toAll[0], 'ratio');
}

export default { idle, 'actor-growth': actorGrowth };
