// A caller with one sequential stream of calls to each of argv[2] pools, which are `local` or over `nats` by argv[3].
import { withLocal, withNats } from './clusters.js';
import { serveRounds } from './loads.js';
import { ACTORS, round } from './measure.js';

const WARM_UP_CALLS = 5000;

const pools = Number(process.argv[2]);

async function serve(cluster) {
  const create = (_, index) => cluster.createActor('Counter', { placement: { index } });
  const counters = await Promise.all(Array.from({ length: pools }, create));
  // A pool's code takes thousands of calls to be compiled, and until then its rate climbs from round to round.
  for (let n = 0; n < WARM_UP_CALLS; n++) await Promise.all(counters.map((counter) => counter.add(1)));
  async function streams() {
    const each = await Promise.all(counters.map((counter) => round(() => counter.add(1))));
    return each.reduce((sum, rate) => sum + rate);
  }
  await serveRounds({ streams });
}

await (process.argv[3] === 'nats'
  ? withNats({ worker: { actors: ACTORS, pools } }, serve)
  : withLocal({ pools }, serve));
