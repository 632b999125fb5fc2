import { connect, startLocal, type ActorRef, type Cluster } from 'actorcluster';
import type { Group, ReduceOperation, TypedArray } from 'actorcluster/collective';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startCluster, type TestCluster } from '../support/cluster.ts';
import { Peer } from '../support/sharing-actors.ts';

const actors = new URL('../support/sharing-actors.ts', import.meta.url);

type Item = number | bigint;
type ArrayClass = { from(items: never[]): TypedArray; name: string; BYTES_PER_ELEMENT: number };
const CLASSES: ArrayClass[] = [
  Int8Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
];
const EXACT: Record<ReduceOperation, (a: bigint, b: bigint) => bigint> = {
  sum: (a, b) => a + b,
  product: (a, b) => a * b,
  min: (a, b) => (a < b ? a : b),
  max: (a, b) => (a > b ? a : b),
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
};

function arrayOf(Class: ArrayClass, items: Item[]): TypedArray {
  const fit = (item: Item) => (Class === BigInt64Array ? BigInt(item) : Number(BigInt.asIntN(33, BigInt(item))));
  return Class.from(items.map(fit) as never[]);
}

function blockOf(items: Item[], size: number, rank: number): Item[] {
  const lengths = Array.from({ length: size }, (_, each) => Math.ceil((items.length - each) / size));
  const start = lengths.slice(0, rank).reduce((sum, length) => sum + length, 0);
  return items.slice(start, start + lengths[rank]!);
}

/** What each operation gives the member `rank`, by plain loops. */
function expected(inputs: Item[][], operation: ReduceOperation, root: number, rank: number) {
  const size = inputs.length;
  const combined = inputs[0]!.map((_, at) => inputs.map((items) => BigInt(items[at]!)).reduce(EXACT[operation]));
  return {
    broadcast: inputs[root],
    reduce: rank === root ? combined : inputs[rank],
    allreduce: combined,
    gather: rank === root ? inputs.flat() : undefined,
    allgather: inputs.flat(),
    scatter: blockOf(inputs[root]!, size, rank),
    reduceScatter: blockOf(combined, size, rank),
    alltoall: inputs.flatMap((items) => blockOf(items, size, rank)),
  };
}

const asText = (array: unknown) =>
  ArrayBuffer.isView(array)
    ? array.constructor.name + Buffer.from(array.buffer, array.byteOffset, array.byteLength).toString('base64')
    : array;
const form = (peers: ActorRef<Peer>[], timeoutMs?: number) =>
  Promise.all(peers.map((peer, rank) => peer.join({ name: 'group', rank, size: peers.length, timeoutMs })));
const failuresOf = async (work: Promise<unknown>[]) =>
  (await Promise.allSettled(work)).map(
    (each) => each.status === 'rejected' && `${each.reason.code} ${each.reason.message}`,
  );
const allMatch = (count: number, cause: RegExp) => Array(count).fill(expect.stringMatching(cause));

describe('on two workers with three pools', () => {
  let servers: TestCluster;
  let cluster: Cluster;
  let peers: ActorRef<Peer>[];

  beforeAll(async () => {
    servers = await startCluster({ workers: [{ pools: 2 }, { pools: 1 }] });
    cluster = await connect({ ...servers.connectOptions, actors, logLevel: 'error' });
    const pools = ['w1:0', 'w2:0', 'w1:1', 'w1:0', 'w2:0', 'w1:1', 'w1:0'];
    peers = await Promise.all(
      pools.map((pool, rank) => cluster.createActor(Peer, { id: `p${rank}`, placement: { pool } })),
    );
  });
  afterAll(() => cluster?.close().finally(servers.stop));

  test.each([1, 2, 3, 4, 5, 6, 7])('each operation of %i members gives what a plain loop gives', async (size) => {
    const members = peers.slice(0, size);
    await form(members);
    const cases = fc.record({
      Class: fc.constantFrom(...CLASSES),
      operation: fc.constantFrom(...(Object.keys(EXACT) as ReduceOperation[])),
      root: fc.nat(size - 1),
      length: fc.nat(23),
      seed: fc.nat(),
    });
    const property = fc.asyncProperty(cases, async ({ Class, operation: drawn, root, length, seed }) => {
      const float = Class.name.startsWith('Float');
      const operation = float && ['and', 'or', 'xor'].includes(drawn) ? 'sum' : drawn;
      // Floats are small whole numbers, so that the order of the members cannot change the result.
      const item = (at: number) => (float ? 1 + ((seed + at * 7) % 9) : Math.imul(seed + at + 1, 0x9e3779b1));
      const arrays = members.map((_, rank) =>
        arrayOf(
          Class,
          Array.from({ length }, (_, at) => item(rank * length + at)),
        ),
      );
      const wanted = members.map((_, rank) =>
        expected(
          arrays.map((array) => [...array]),
          operation,
          root,
          rank,
        ),
      );
      for (const name of Object.keys(wanted[0]!) as (keyof (typeof wanted)[0])[]) {
        const args = [...(/reduce/i.test(name) ? [operation] : []), root];
        const results = await Promise.all(members.map((peer, rank) => peer.run(name, arrays[rank], ...args)));
        const want = wanted.map((each) => each[name] && arrayOf(Class, each[name]));
        expect(
          results.map(([result]) => result),
          name,
        ).toEqual(want);
        const inPlace = ['broadcast', 'reduce', 'allreduce'].includes(name);
        expect(
          results.map(([, array]) => array),
          `${name}'s argument`,
        ).toEqual(inPlace ? want : arrays);
      }
    });
    await fc.assert(property, {
      seed: size,
      numRuns: 6,
      examples: [[{ Class: Int32Array, operation: 'product', root: 0, length: size === 3 ? 18_007 : 5, seed: 1 }]],
    });
  });

  test('every member gets the same bits from long arrays of floats, and the root of reduce gets them too', async () => {
    const members = peers.slice(0, 3);
    await form(members);
    const arrays = members.map((_, rank) =>
      new Float32Array(6_400_003).map((_, at) => Math.sin(at + rank) * 10 ** rank),
    );
    const all = await Promise.all(members.map((peer, rank) => peer.run('allreduce', arrays[rank])));
    const [, atRoot] = await Promise.all(members.map((peer, rank) => peer.run('reduce', arrays[rank], 'sum', 1)));
    expect(new Set([...all, atRoot!].map(([result]) => asText(result))).size).toBe(1);
    const sums = all[0]![0] as Float32Array;
    expect(
      sums.findIndex((sum, at) => !(Math.abs(sum - arrays[0]![at]! - arrays[1]![at]! - arrays[2]![at]!) < 1e-4)),
    ).toBe(-1);
  });

  test('operations that overlap run in the order of their calls', async () => {
    const members = peers.slice(0, 3);
    await form(members);
    const results = await Promise.all(members.map((peer) => peer.overlap([Int32Array.of(1), Int32Array.of(2, 3)])));
    expect(results).toEqual(Array(3).fill([Int32Array.of(3), Int32Array.of(6, 9)]));
  });

  test.each<[string, [keyof Group, ...unknown[]], RegExp]>([
    ['length', ['allreduce', new Float32Array(5)], /Rank 0 called allreduce\(Float32Array\(4\).*rank 2 .*\(5\)/],
    ['type', ['allreduce', new Int32Array(4)], /rank 2 called allreduce\(Int32Array/],
    ['way to combine', ['allreduce', new Float32Array(4), 'max'], /"sum".*rank 2 .*"max"/],
    ['operation', ['barrier'], /rank 2 called barrier\(\)/],
    ['wrong argument', ['allreduce', [1, 2]], /allreduce must be a typed array/],
    ['bitwise operation', ['allreduce', new Float32Array(4), 'xor'], /needs an array of integers/],
  ])('a member with another %s fails all, with the cause', async (_, odd, cause) => {
    await form(peers.slice(0, 3));
    const usual = peers.slice(0, 2).map((peer) => peer.run('allreduce', new Float32Array(4)));
    expect(await failuresOf([...usual, peers[2]!.run(...odd)])).toEqual(allMatch(3, cause));
    await expect(peers[1]!.run('barrier')).rejects.toMatchObject({ code: 'COLLECTIVE_FAILED' });
  });

  test('a group with two sizes, or one rank twice, does not form', async () => {
    const join = (index: number, rank: number, size: number) => peers[index]!.join({ name: 'odd', rank, size });
    expect(await failuresOf([join(0, 0, 2), join(1, 1, 3)])).toEqual(allMatch(2, /give the sizes/));
    expect(await failuresOf([join(0, 0, 2), join(1, 0, 2)])).toEqual(allMatch(2, /both have rank 0/));
    await expect(join(0, 2, 2)).rejects.toThrow(/rank must be an integer from 0 to 1/);
    await expect(peers[0]!.join({ name: 'odd', rank: 0, size: 2, timeoutMs: 50 })).rejects.toThrow(/not all 2/);
  });

  test('a member that never comes is named after timeoutMs', async () => {
    await Promise.all(
      peers.slice(0, 2).map((peer, rank) => peer.join({ name: 'late', rank, size: 2, timeoutMs: 2000 })),
    );
    await expect(peers[0]!.run('barrier')).rejects.toThrow(/waited 2000 ms .* for rank 1 \(actor "p1"\) in barrier/);
  });

  test.each<[string, (peer: ActorRef<Peer>) => Promise<unknown>, RegExp]>([
    ['leaves', (peer) => peer.run('leave'), /rank 1 \(actor "p1"\) has left/],
    ['moves', (peer) => cluster.restartActor(peer), /rank 1 \(actor "p1"\) is being moved/],
    ['dies', (peer) => cluster.killActor(peer), /process of rank 1 \(actor "p1"\) ended/],
  ])('a member that %s fails the others, and the group forms again', async (_, end, cause) => {
    const members = peers.slice(0, 3);
    await form(members);
    const failures = failuresOf([members[0]!.run('barrier'), members[2]!.run('barrier')]);
    await end(members[1]!);
    expect(await failures).toEqual(allMatch(2, cause));
    await form(members);
    const sums = await Promise.all(members.map((peer) => peer.run('allreduce', Int8Array.of(2))));
    expect(sums.map(([sum]) => sum)).toEqual(Array(3).fill(Int8Array.of(6)));
  });
});

test('a group of the largest size works in a local cluster, and a larger one is refused', async () => {
  await using cluster = await startLocal({ actors, pools: 2, logLevel: 'error' });
  const peers = await Promise.all(Array.from({ length: 256 }, () => cluster.createActor(Peer)));
  await form(peers);
  const sums = await Promise.all(peers.map((peer, rank) => peer.run('allreduce', Float64Array.of(rank))));
  expect(sums.map(([sum]) => sum)).toEqual(Array(256).fill(Float64Array.of(32_640)));
  await expect(peers[0]!.join({ name: 'more', rank: 0, size: 257 })).rejects.toThrow(/from 1 to 256/);
});
