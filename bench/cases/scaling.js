// Whether more workers mean more work done: replica sets, and actors that are rebalanced.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { atLeast, atMost, under } from '../bounds.js';
import { withNats } from '../clusters.js';
import { rates, report } from '../measure.js';

const actors = new URL('../scaling-actors.js', import.meta.url);
const withWorker = (pools, use) => withNats({ worker: { actors, pools } }, use);

function* range(count) {
  for (let n = 0; n < count; n++) yield n;
}

/** Repeats each of the calls in a loop of its own. A call that fails ends the case. */
function keepCalling(calls) {
  let answers = 0;
  let running = true;
  const loops = Promise.all(
    calls.map(async (call) => {
      for (; running; answers++) await call();
    }),
  );
  return {
    /** The answers a second over the next `ms`. */
    async rate(ms) {
      const [before, start] = [answers, performance.now()];
      await Promise.race([sleep(ms), loops]);
      return ((answers - before) / (performance.now() - start)) * 1000;
    },
    stop: () => ((running = false), loops),
  };
}

/** As the peer does it: 500 small items at a time through four actors, with the results in order. */
function map() {
  return withWorker(2, async (cluster) => {
    const { echo } = await cluster.createReplicas('Counter', { replicas: 4 });
    const mapOf = (count) => async () => {
      let expected = 0;
      for await (const n of echo.map(range(count))) assert(n === expected++);
    };
    const [short, long] = await rates([mapOf(500), mapOf(50_000)]);
    report('map', short * 500, 'calls/s', { longMap: long * 50_000 });
  });
}

/** How much the caller's live heap grows between the first tenth of a million items and any later one. */
function mapMemory() {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  return withWorker(2, async (cluster) => {
    const { echo } = await cluster.createReplicas('Counter', { replicas: 4 });
    const heaps = [];
    for await (const n of echo.map(range(1_000_000))) {
      if (n % 100_000 !== 99_999) continue;
      collect();
      heaps.push(process.memoryUsage().heapUsed / 2 ** 20);
    }
    report('map-memory', Math.max(...heaps) - heaps[0], 'MiB', { heapMiB: heaps[0] });
  });
}

/** The rate of a set in which one of four replicas is ten times slower, over the sum of the rates of each alone. */
function slowReplica() {
  return withWorker(2, async (cluster) => {
    const set = await cluster.createReplicas('Server', { replicas: 4 });
    const replicas = await Promise.all((await set.id.all()).map((id) => cluster.actorRef(id)));
    await Promise.all(replicas.map((replica, index) => replica.setWait(index === 0 ? 50 : 5)));
    const rateOf = async (refs) => {
      const load = keepCalling(refs.map((ref) => () => ref.wait()));
      await load.rate(500);
      return load.rate(3000).finally(load.stop);
    };
    const sum = await rateOf(replicas.flatMap((replica) => Array(4).fill(replica)));
    const [few, many] = [await rateOf(Array(16).fill(set)), await rateOf(Array(256).fill(set))];
    report('slow-replica', Math.min(few, many) / sum, 'ratio', { sum, with16Callers: few, with256Callers: many });
  });
}

/** Adds a second worker under load. Gives the rate in the last seconds of `withinMs`, over the rate before. */
async function gainOfWorker(load, processes, withinMs) {
  await load.rate(1000);
  const before = await load.rate(3000);
  await processes.addWorker();
  await load.rate(withinMs - 3000);
  return { before, after: await load.rate(3000) };
}

function scaleOutReplicas() {
  return withWorker(1, async (cluster, processes) => {
    const set = await cluster.createReplicas('Server');
    const load = keepCalling(Array(40).fill(() => set.compute()));
    const { before, after } = await gainOfWorker(load, processes, 5000);
    await load.stop();
    report('scale-out-replicas', after / before, 'ratio', { before, after });
  });
}

/** Forty busy actors on one pool. After the gain, it counts their moves for five minutes. */
function scaleOutActors() {
  return withWorker(1, async (cluster, processes) => {
    const servers = await Promise.all(Array.from({ length: 40 }, () => cluster.createActor('Server')));
    const countMoves = async () =>
      (await Promise.all(servers.map((each) => cluster.describeActor(each)))).reduce(
        (sum, { moves }) => sum + moves,
        0,
      );
    const load = keepCalling(servers.map((server) => () => server.compute()));
    const { before, after } = await gainOfWorker(load, processes, 30_000);
    const moves = await countMoves();
    report('scale-out-actors', after / before, 'ratio', { before, after, moves });
    await load.rate(300_000);
    report('scale-out-later-moves', (await countMoves()) - moves, 'moves');
    await load.stop();
  });
}

export default {
  map,
  'map-memory': mapMemory,
  'slow-replica': slowReplica,
  'scale-out-replicas': scaleOutReplicas,
  'scale-out-actors': scaleOutActors,
};

export const SLOW = ['scale-out-actors'];

export const TARGETS = [
  { case: 'map', peer: 'ray-nodes', bound: atLeast(100) },
  { case: 'map-memory', bound: under(10) },
  { case: 'slow-replica', bound: atLeast(0.85) },
  { case: 'scale-out-replicas', bound: atLeast(1.6) },
  { case: 'scale-out-actors', bound: atLeast(1.6) },
  { case: 'scale-out-later-moves', bound: atMost(0) },
];
