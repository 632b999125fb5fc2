// Shared values between two workers, and collectives within a worker and between two.
import { readFileSync } from 'node:fs';
import { atLeast, atMost, under } from '../bounds.js';
import { withLocal, withNats } from '../clusters.js';
import { median, report, reportRate } from '../measure.js';

const actors = new URL('../sharing-actors.js', import.meta.url);
const SAMPLES = 5;
const TABLE_MIB = 128;

/** The memory of a worker's processes, in MiB. A page that several of them map counts once. Linux only. */
function memoryOf(worker) {
  const kibOf = (pid) => Number(/^Pss:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))[1]);
  return [worker.pid, ...worker.children()].reduce((sum, pid) => sum + kibOf(pid), 0) / 1024;
}

const share = () =>
  withNats({ workers: [{}, { pools: 4 }], worker: { actors } }, async (cluster, { workers }) => {
    const publisher = await cluster.createActor('Publisher', { placement: { worker: 'w1' } });
    const create = (_, index) => cluster.createActor('Searcher', { placement: { worker: 'w2', index } });
    const searchers = await Promise.all(Array.from({ length: 4 }, create));

    const table = await publisher.share();
    const before = memoryOf(workers[1]);
    await Promise.all(searchers.map((searcher) => searcher.load(table)));
    report('share-growth', (memoryOf(workers[1]) - before) / TABLE_MIB, 'copies');

    const times = [];
    while (times.length < SAMPLES) times.push(await publisher.publish(searchers));
    report('share-128MiB', median(times), 'ms', { worstMs: Math.max(...times) });
  });

async function allreduce(name, cluster) {
  const pools = await cluster.pools();
  const ranks = await Promise.all(pools.map(({ id }) => cluster.createActor('Rank', { placement: { pool: id } })));
  await Promise.all(ranks.map((member, rank) => member.join(rank, 2)));
  const step = async () => {
    const sums = await Promise.all(ranks.map((member) => member.allreduce()));
    if (sums.some((sum) => sum !== 3)) throw new Error(`The sums are ${sums}, and not 3.`);
  };
  await reportRate(name, step, { unit: 'MiB/s', unitsPerCall: 16 });
}

export default {
  'share-128MiB': share,
  'allreduce-16MiB': () => withLocal({ actors, pools: 2 }, (cluster) => allreduce('allreduce-16MiB', cluster)),
  'workers-allreduce-16MiB': () =>
    withNats({ workers: 2, worker: { actors } }, (cluster) => allreduce('workers-allreduce-16MiB', cluster)),
};

export const TARGETS = [
  { case: 'share-128MiB', peer: 'ray-nodes', bound: atMost(1) },
  { case: 'share-growth', bound: under(1.5) },
  { case: 'allreduce-16MiB', peer: 'gloo', bound: atLeast(1.5) },
  { case: 'workers-allreduce-16MiB', peer: 'gloo', peerCase: 'allreduce-16MiB', bound: atLeast(0.5) },
];
