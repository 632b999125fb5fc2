// Takes a shared value of the largest size between two workers, through the store, and back to a new worker.
// It needs about 16 GiB of memory and 5 GiB of disk, so it is run by hand: npx tsx test/slow/shared-limit.ts
import assert from 'node:assert/strict';
import { connect } from 'actorcluster';
import { startCluster } from '../support/cluster.ts';
import type { Reader } from '../support/sharing-actors.ts';

const actors = new URL('../support/sharing-actors.ts', import.meta.url);
const LIMIT = 4 * 2 ** 30;

async function step<Result>(name: string, work: () => Promise<Result>): Promise<Result> {
  const start = performance.now();
  const result = await work();
  console.log(`${name}: ${((performance.now() - start) / 1000).toFixed(1)} s`);
  return result;
}

const servers = await startCluster({ worker: { actors, args: ['--cache-memory=5Gi'] } });
try {
  await using cluster = await connect(servers.connectOptions);
  await assert.rejects(cluster.share([new Uint8Array(LIMIT), Uint8Array.of(1)]), { code: 'TOO_LARGE' });
  const creator = await cluster.createActor<Reader>('Reader');
  const shared = await step('Made and shared', () => creator.make(LIMIT));
  const sum = await creator.checksum(shared);
  await cluster.destroyActor(creator);

  await servers.addWorker();
  const reader = await cluster.createActor<Reader>('Reader', { placement: { worker: 'w2' } });
  assert.equal(await step('To a second worker, and read', () => reader.checksum(shared)), sum);

  await servers.workers[0]!.terminate();
  await step('To the store, in a drain', () => {
    servers.workers[1]!.signal('SIGTERM');
    return servers.workers[1]!.exited;
  });
  await servers.addWorker();
  assert.equal(await step('From the store to a new worker, and read', () => reader.checksum(shared)), sum);
  await step('Released', () => shared.release());
} catch (error) {
  console.error(servers.logs().slice(-5000));
  throw error;
} finally {
  await servers.stop();
}
