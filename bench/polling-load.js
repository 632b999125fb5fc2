// A caller with one sequential stream of calls to each of argv[2] pools. It runs a round whenever its parent asks.
import { once } from 'node:events';
import { withLocal } from './clusters.js';
import { round } from './measure.js';

const pools = Number(process.argv[2]);

await withLocal({ pools }, async (cluster) => {
  const create = (_, index) => cluster.createActor('Counter', { placement: { index } });
  const counters = await Promise.all(Array.from({ length: pools }, create));
  process.on('message', async () => {
    const each = await Promise.all(counters.map((counter) => round(() => counter.add(1))));
    process.send(each.reduce((sum, rate) => sum + rate));
  });
  process.send('ready');
  await once(process, 'disconnect');
});
