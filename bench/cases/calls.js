// The work that the peers are measured on too, on one machine and over NATS.
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { withLocal, withNats } from '../clusters.js';
import { atOnce, firstGoodReply, median, PIPELINE, rates, report, reportRate, timed } from '../measure.js';

const SAMPLES = 5;

/** A record such as applications send, of about 1 KiB as JSON. The peers echo the same one. */
const ORDER = {
  id: 'order-20417',
  customer: { name: 'Example Shop', tier: 'gold', address: { city: 'Lyon', zip: '69002' } },
  lines: Array.from({ length: 12 }, (_, n) => ({
    sku: `sku-${1000 + n}`,
    count: n + 1,
    price: 9.99 * n,
    gift: n === 3,
    tags: ['a', 'b'],
  })),
};

/** In the order in which the peers do it. */
const work = {
  sequential: (name, counter) => reportRate(name, () => counter.add(1)),

  pipelined: (name, counter) => reportRate(name, () => counter.add(1), { inFlight: PIPELINE }),

  records: (name, counter) => reportRate(name, () => counter.echo(ORDER), { inFlight: PIPELINE }),

  batch(name, counter) {
    const batch = () => counter.add.batch(Array.from({ length: PIPELINE }, () => counter.add.delay(1)));
    return reportRate(name, batch, { unitsPerCall: PIPELINE });
  },

  'echo-16MiB'(name, counter) {
    const tensor = Float32Array.from({ length: 4 * 2 ** 20 }, Math.random);
    return reportRate(name, () => counter.echo(tensor), { unit: 'MiB/s', unitsPerCall: 32 });
  },

  async recover(name, counter) {
    const times = [];
    while (times.length < SAMPLES) {
      // A pool that dies again at once is restarted more slowly, and that is not the case here.
      await sleep(1500);
      process.kill(await counter.pid(), 'SIGKILL');
      times.push(await timed(() => firstGoodReply(counter)));
    }
    report(name, median(times), 'ms', { firstMs: times[0], worstMs: Math.max(...times) });
  },

  create: (name, _, cluster) =>
    reportRate(name, () => cluster.createActor('Counter'), { unit: 'actors/s', inFlight: 100 }),
};

/** The peers do their cases one after another in one process, so the cases of a series share a process and a cluster. */
const series = (withCluster, prefix) => ({
  names: Object.keys(work).map((name) => prefix + name),
  run: (names) =>
    withCluster({}, async (cluster) => {
      const counter = await cluster.createActor('Counter');
      for (const name of names) await work[name.slice(prefix.length)](name, counter, cluster);
    }),
});

export const SERIES = [series(withLocal, ''), series(withNats, 'nats-')];

function start() {
  const program = fileURLToPath(new URL('../first-reply.js', import.meta.url));
  const times = Array.from({ length: SAMPLES }, () => Number(execFileSync(process.execPath, [program])));
  report('start', median(times), 'ms', { worstMs: Math.max(...times) });
}

function durable() {
  return withNats({}, async (cluster) => {
    const counters = [await cluster.createActor('Counter'), await cluster.createActor('Counter', { durable: true })];
    const [plain, stored] = await rates(counters.map((counter) => atOnce(PIPELINE, () => counter.add(1))));
    report('durable-pipelined', stored * PIPELINE, 'calls/s', { plain: plain * PIPELINE });
    report('durable-to-plain', stored / plain, 'ratio');
    await reportRate('durable-unsynced-sequential', () => counters[1].add(1));
  });
}

export default { start, durable };
