import assert from 'node:assert/strict';
import { withNats } from '../clusters.js';
import { createCounters, firstGoodReply, report, timed } from '../measure.js';

const placement = { worker: 'w1' };

/** From SIGTERM until the worker has exited and each of its 10,000 actors has answered with its state. */
function drain() {
  return withNats({ workers: 2 }, async (cluster, { workers }) => {
    const counters = await createCounters(cluster, 10_000, { placement });
    await Promise.all(counters.map((counter) => counter.add(1)));
    const exitMs = await timed(async () => assert.equal((await workers[0].terminate()).code, 0));
    const answerMs = await timed(() => Promise.all(counters.map(async (each) => assert.equal(await each.add(1), 2))));
    report('drain', exitMs + answerMs, 'ms', { exitMs });
  });
}

/** From SIGKILL of a worker until each of its 100 actors has answered from another. */
function lostWorker() {
  return withNats({ workers: 2 }, async (cluster, { workers }) => {
    const counters = await createCounters(cluster, 100, { placement });
    await Promise.all(counters.map((counter) => counter.add(1)));
    const ms = await timed(async () => {
      await workers[0].kill();
      // A pool outlives its worker by a moment, and an answer from that one would not count.
      for (const counter of counters) while ((await firstGoodReply(counter)) !== 1);
    });
    report('lost-worker', ms, 'ms');
  });
}

export default { drain, 'lost-worker': lostWorker };
