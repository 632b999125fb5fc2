// A caller of argv[2] actors in one pool. Each has had a call, so that whatever a call leaves behind is counted too.
import { withLocal } from './clusters.js';
import { serveRounds } from './loads.js';
import { atOnce, createCounters, PIPELINE, PROBE_ACTORS, round, timed } from './measure.js';

const count = Number(process.argv[2]);

const pipelined = (call) => async () => PIPELINE * (await round(atOnce(PIPELINE, call)));

await withLocal({ actors: PROBE_ACTORS }, async (cluster) => {
  const probe = await cluster.createActor('Probe');
  const before = await probe.memory();
  let counters;
  const createMs = await timed(async () => (counters = await createCounters(cluster, count)));
  for (const counter of counters) await counter.add(1);
  const after = await probe.memory();
  const bytesOf = (...kinds) => kinds.reduce((sum, kind) => sum + after[kind] - before[kind], 0) / count;
  let next = 0;
  await serveRounds(
    { toOne: pipelined(() => counters[0].add(1)), toAll: pipelined(() => counters[next++ % count].add(1)) },
    { createMs, heapBytes: bytesOf('heapUsed', 'arrayBuffers'), residentBytes: bytesOf('rss') },
  );
});
