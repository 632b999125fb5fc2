import { setTimeout as sleep } from 'node:timers/promises';
import { withLocal, withNats } from '../clusters.js';
import {
  atOnce,
  cpuMs,
  createCounters,
  PIPELINE,
  PROBE_ACTORS,
  rates,
  report,
  residentMiB,
  timed,
} from '../measure.js';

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

/** Fills a pool with actors. Each gets one call, so that whatever a call leaves behind is counted too. */
async function populate(cluster, count) {
  const probe = await cluster.createActor('Probe');
  const before = await probe.memory();
  let counters;
  const createMs = await timed(async () => (counters = await createCounters(cluster, count)));
  for (const counter of counters) await counter.add(1);
  const after = await probe.memory();
  const bytesOf = (...kinds) => kinds.reduce((sum, kind) => sum + after[kind] - before[kind], 0) / count;
  let next = 0;
  return {
    createMs,
    heapBytes: bytesOf('heapUsed', 'arrayBuffers'),
    residentBytes: bytesOf('rss'),
    callOne: atOnce(PIPELINE, () => counters[0].add(1)),
    callAll: atOnce(PIPELINE, () => counters[next++ % count].add(1)),
  };
}

/** Ten times the actors: memory for each, time to create them, and the rate of calls to one and to all in turn. */
async function actorGrowth() {
  const runs = [];
  for (const count of [10_000, 100_000]) {
    await withLocal({ actors: PROBE_ACTORS }, async (cluster) => {
      const { createMs, heapBytes, residentBytes, callOne, callAll } = await populate(cluster, count);
      const [toOne, toAll] = (await rates([callOne, callAll])).map((steps) => steps * PIPELINE);
      report(`actors-${count}-memory`, heapBytes, 'bytes/actor', { residentBytes });
      report(`actors-${count}-create`, createMs, 'ms');
      report(`actors-${count}-pipelined`, toOne, 'calls/s', { toAll });
      runs.push({ createMs, toOne, toAll });
    });
  }
  const [small, large] = runs;
  report('actor-growth-create', large.createMs / small.createMs, 'ratio');
  report('actor-growth-pipelined', large.toOne / small.toOne, 'ratio');
  report('actor-growth-pipelined-to-all', large.toAll / small.toAll, 'ratio');
}

export default { idle, 'actor-growth': actorGrowth };
