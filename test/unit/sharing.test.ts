import { startTest } from 'actorcluster/testing';
import { expect, test } from 'vitest';
import { treeOf } from '../../runtime/pool/collective/algorithms.ts';
import { combine } from '../../runtime/pool/collective/arrays.ts';
import * as actors from '../support/sharing-actors.ts';

const { checksum, pattern, Peer, Reader } = actors;

test("a shared value in an actor's state is read after a move and a crash, until its time is over", async () => {
  await using cluster = await startTest({ actors });
  const table = await cluster.share(pattern(2 ** 20), { ttlMs: 3_600_000 });
  const reader = await cluster.createActor(Reader, { args: [table] });
  for (const disturb of [() => cluster.move(reader), () => cluster.crash(reader)]) {
    await disturb();
    expect(await reader.checksum()).toBe(checksum(pattern(2 ** 20)));
  }
  await cluster.advance(3_600_001);
  await expect(reader.checksum()).rejects.toMatchObject({ code: 'VALUE_RELEASED' });
});

test('a group works in the test kit', async () => {
  await using cluster = await startTest({ actors });
  const peers = await Promise.all([0, 1].map(() => cluster.createActor(Peer)));
  await Promise.all(peers.map((peer, rank) => peer.join({ name: 'kit', rank, size: 2 })));
  const results = await Promise.all(peers.map((peer, rank) => peer.run('allgather', Uint8Array.of(rank))));
  expect(results.map(([all]) => all)).toEqual([Uint8Array.of(0, 1), Uint8Array.of(0, 1)]);
});

test('each block crosses once from every other worker, and reaches every member', () => {
  const workers = [[0, 2, 5], [1], [3, 4, 6, 7]];
  const ranks = workers.flat();
  const workerOf = (rank: number) => workers.findIndex((members) => members.includes(rank));
  for (const owner of ranks) {
    const edges = ranks.flatMap((rank) =>
      treeOf({ rank, workers }, owner).children.map((child) => [rank, child] as const),
    );
    expect([owner, ...edges.map(([, child]) => child)].sort()).toEqual(ranks.toSorted());
    for (const [parent, rank] of edges) expect(treeOf({ rank, workers }, owner).parent).toBe(parent);
    expect(edges.filter(([parent, child]) => workerOf(parent) !== workerOf(child))).toHaveLength(workers.length - 1);
  }
});

test.each(['min', 'max'] as const)('the %s of NaN or of two zeros does not depend on the order', (operation) => {
  const into = Float64Array.of(NaN, 1, 0, -0);
  combine(operation, into, Float64Array.of(1, NaN, -0, 0));
  const zero = operation === 'min' ? -0 : 0;
  expect([...into]).toEqual([NaN, NaN, zero, zero]);
});

test('a cancelled call stops waiting for the other members, and frees its actor', async () => {
  await using cluster = await startTest({ actors });
  const peers = await Promise.all([0, 1].map(() => cluster.createActor(Peer)));
  const options = (rank: number) => ({ name: 'kit', rank, size: 2 });
  const timesOut = (call: Promise<unknown>) =>
    Promise.all([expect(call).rejects.toMatchObject({ code: 'TIMEOUT' }), cluster.advance(2000)]);
  await timesOut(peers[0]!.join.with({ timeoutMs: 1000 })(options(1)));
  await Promise.all(peers.map((peer, rank) => peer.join(options(rank))));
  await timesOut(peers[0]!.run.with({ timeoutMs: 1000 })('barrier'));
  await expect(peers[1]!.run('barrier')).rejects.toThrow(/rank 0 .* timed out or was cancelled/);
});
