// Keyed actors whose every write is synced to disk: with a dataDir against workerd, and over NATS against Restate.
import assert from 'node:assert/strict';
import { mkdtemp, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { atLeast } from '../bounds.js';
import { withLocal, withNats } from '../clusters.js';
import { atOnce, PIPELINE, rates, report, reportRate } from '../measure.js';

const actors = new URL('../keyed-actors.js', import.meta.url);
const ITEMS = 20_000;

/** In the order in which the peers do it. `counter(key)` gives a new ref each time, as a request handler would. */
const work = {
  'durable-sequential'(name, counter) {
    let count = 0;
    return reportRate(name, async () => assert.equal(await counter('one').add(1), ++count));
  },

  'durable-spread'(name, counter) {
    let next = 0;
    return reportRate(name, () => counter(`key-${next++ % 100}`).add(1), { inFlight: 100 });
  },

  async 'durable-large'(name, counter) {
    for (let from = 0; from < ITEMS; from += 1000) await counter('large').fill(from);
    let item = 0;
    await reportRate(name, () => counter('large').touch((item += 7) % ITEMS));
  },

  activate(name, counter) {
    let fresh = 0;
    return reportRate(name, () => counter(`new-${fresh++}`).add(1), { unit: 'actors/s', inFlight: 100 });
  },
};

/** The temporary folder may be in memory, where a sync costs nothing. */
async function withDisk(use) {
  const folder = await mkdtemp(join(homedir(), '.actorcluster-bench-'));
  try {
    return await use(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

const withDataDir = (use) => withDisk((dataDir) => withLocal({ actors, dataDir }, use));

const withSyncingNats = (use) =>
  withDisk((folder) => {
    const config = { jetstream: { store_dir: folder, sync_interval: 'always' } };
    return withNats({ worker: { actors }, nats: { config } }, use);
  });

const series = (withCluster, prefix) => ({
  names: Object.keys(work).map((name) => prefix + name),
  run: (names) =>
    withCluster(async (cluster) => {
      const counter = (key) => cluster.actor('Counter', key);
      await counter('first').add(1);
      for (const name of names) await work[name.slice(prefix.length)](name, counter);
    }),
});

export const SERIES = [series(withDataDir, ''), series(withSyncingNats, 'nats-')];

/** Both actors are durable. */
function keyedToCreated() {
  return withDataDir(async (cluster) => {
    const counters = [cluster.actor('Counter', 'key'), await cluster.createActor('Counter', { durable: true })];
    const [keyed, created] = await rates(counters.map((counter) => atOnce(PIPELINE, () => counter.add(1))));
    report('keyed-to-created', keyed / created, 'ratio', { keyed: keyed * PIPELINE });
  });
}

export default { 'keyed-to-created': keyedToCreated };

export const TARGETS = [
  { case: 'durable-sequential', peer: 'workerd', bound: atLeast(1) },
  { case: 'durable-spread', peer: 'workerd', bound: atLeast(20) },
  { case: 'activate', peer: 'workerd', bound: atLeast(20) },
  { case: 'nats-durable-sequential', peer: 'restate', bound: atLeast(3) },
  { case: 'nats-durable-spread', peer: 'restate', bound: atLeast(3) },
  { case: 'nats-activate', peer: 'restate', bound: atLeast(1.5) },
  // Two equal things differ by up to a tenth here.
  { case: 'keyed-to-created', bound: atLeast(0.9) },
];
