// Who sends what to whom in each operation. Data crosses between two workers once, however many members they have.
import type { ReduceOperation, TypedArray } from '../../actor/collective.ts';
import { blockBounds, blockOf, bytesOf, copyOf, newArray, typeOf, type ArrayType } from './arrays.ts';

/** A shorter array is reduced as one block, since the messages would cost more than the work. */
const MIN_SPLIT_BYTES = 64 * 1024;

/** One member's link to the others, for one operation. A tag names one transfer between two members. */
export interface Exchange {
  readonly rank: number;
  /** The ranks of each worker, in order. */
  readonly workers: number[][];
  readonly size: number;
  /** Resolves once the receiver has used the array. */
  send(to: number, tag: string, array: TypedArray): Promise<void>;
  /** Overwrites `into` or, with an operation, combines it with what arrives. */
  receive(from: number, tag: string, into: TypedArray, operation?: ReduceOperation): Promise<void>;
}

function forEach(count: number, work: (index: number) => Promise<unknown> | undefined): Promise<unknown> {
  return Promise.all(Array.from({ length: count }, async (_, index) => work(index)));
}

/**
 * A member's place in the tree of one block. The block's `owner` is the root. On each other worker, one member is the
 * owner's child, and the parent of that worker's other members. The children on the member's own worker come first.
 */
export function treeOf(
  { rank, workers }: Pick<Exchange, 'rank' | 'workers'>,
  owner: number,
): { parent: number | undefined; children: number[] } {
  const headOf = (ranks: number[]): number => (ranks.includes(owner) ? owner : ranks[owner % ranks.length]!);
  const own = workers.find((ranks) => ranks.includes(rank))!;
  if (rank !== headOf(own)) return { parent: headOf(own), children: [] };
  const neighbours = own.filter((other) => other !== rank);
  if (rank !== owner) return { parent: owner, children: neighbours };
  return { parent: undefined, children: [...neighbours, ...workers.filter((ranks) => ranks !== own).map(headOf)] };
}

/** Gives the owner the combination of all members' blocks. Only with `inPlace` is the member's own block changed. */
async function reduceTo(
  exchange: Exchange,
  owner: number,
  block: TypedArray,
  operation: ReduceOperation,
  inPlace: boolean,
): Promise<TypedArray> {
  const { parent, children } = treeOf(exchange, owner);
  const partial = inPlace || (children.length === 0 && parent !== undefined) ? block : copyOf(block);
  // One after the other, so that floats are rounded the same way in every run.
  for (const child of children) await exchange.receive(child, `up${owner}`, partial, operation);
  if (parent !== undefined) await exchange.send(parent, `up${owner}`, partial);
  return partial;
}

/** Overwrites every member's block with the owner's. */
async function spreadFrom(exchange: Exchange, owner: number, block: TypedArray): Promise<void> {
  const { parent, children } = treeOf(exchange, owner);
  if (parent !== undefined) await exchange.receive(parent, `down${owner}`, block);
  await Promise.all(children.map((child) => exchange.send(child, `down${owner}`, block)));
}

/** This member's part in one transfer, which may be from a member to itself. */
function transfer(
  exchange: Exchange,
  from: number,
  to: number,
  source: () => TypedArray,
  target: () => TypedArray,
): Promise<void> | undefined {
  const { rank } = exchange;
  if (rank === from && rank === to) return void bytesOf(target()).set(bytesOf(source()));
  if (rank === from) return exchange.send(to, 'direct', source());
  return rank === to ? exchange.receive(from, 'direct', target()) : undefined;
}

const blocksFor = ({ size }: Exchange, array: TypedArray): number => (array.byteLength < MIN_SPLIT_BYTES ? 1 : size);

export async function broadcast(exchange: Exchange, array: TypedArray, root: number): Promise<TypedArray> {
  await spreadFrom(exchange, root, array);
  return array;
}

/** Each block is computed by one member and copied to the rest, so all get the same bits. */
export async function allreduce(
  exchange: Exchange,
  array: TypedArray,
  operation: ReduceOperation,
): Promise<TypedArray> {
  const blocks = blocksFor(exchange, array);
  await forEach(blocks, async (owner) => {
    const block = blockOf(array, blocks, owner);
    await reduceTo(exchange, owner, block, operation, true);
    await spreadFrom(exchange, owner, block);
  });
  return array;
}

export async function reduce(
  exchange: Exchange,
  array: TypedArray,
  operation: ReduceOperation,
  root: number,
): Promise<TypedArray> {
  const blocks = blocksFor(exchange, array);
  await forEach(blocks, async (index) => {
    const owner = blocks === 1 ? root : index;
    const block = blockOf(array, blocks, index);
    const result = await reduceTo(exchange, owner, block, operation, exchange.rank === root);
    if (owner !== root)
      await transfer(
        exchange,
        owner,
        root,
        () => result,
        () => block,
      );
  });
  return array;
}

export async function reduceScatter(
  exchange: Exchange,
  array: TypedArray,
  operation: ReduceOperation,
): Promise<TypedArray> {
  const { size, rank } = exchange;
  const blocks = Array.from({ length: size }, (_, owner) => blockOf(array, size, owner));
  const results = await Promise.all(blocks.map((block, owner) => reduceTo(exchange, owner, block, operation, false)));
  return results[rank]!;
}

export async function gather(exchange: Exchange, array: TypedArray, root: number): Promise<TypedArray | undefined> {
  const { size, rank } = exchange;
  const all = rank === root ? newArray(typeOf(array)!, array.length * size) : undefined;
  await forEach(size, (from) =>
    transfer(
      exchange,
      from,
      root,
      () => array,
      () => blockOf(all!, size, from),
    ),
  );
  return all;
}

export async function allgather(exchange: Exchange, array: TypedArray): Promise<TypedArray> {
  const { size, rank } = exchange;
  const all = newArray(typeOf(array)!, array.length * size);
  bytesOf(blockOf(all, size, rank)).set(bytesOf(array));
  await forEach(size, (owner) => spreadFrom(exchange, owner, blockOf(all, size, owner)));
  return all;
}

/** `shape` is that of the root's array. */
export async function scatter(
  exchange: Exchange,
  array: TypedArray | undefined,
  root: number,
  shape: { type: ArrayType; length: number },
): Promise<TypedArray> {
  const { size, rank } = exchange;
  const [start, end] = blockBounds(shape.length, size, rank);
  const own = newArray(shape.type, end - start);
  await forEach(size, (to) =>
    transfer(
      exchange,
      root,
      to,
      () => blockOf(array!, size, to),
      () => own,
    ),
  );
  return own;
}

export async function alltoall(exchange: Exchange, array: TypedArray): Promise<TypedArray> {
  const { size, rank } = exchange;
  const all = newArray(typeOf(array)!, blockOf(array, size, rank).length * size);
  const pass = (from: number, to: number): Promise<void> | undefined =>
    transfer(
      exchange,
      from,
      to,
      () => blockOf(array, size, to),
      () => blockOf(all, size, from),
    );
  await Promise.all([
    forEach(size, (to) => pass(rank, to)),
    forEach(size, (from) => (from === rank ? undefined : pass(from, rank))),
  ]);
  return all;
}
