/** The arrays that collectives take. */
export type TypedArray =
  | Int8Array
  | Uint8Array
  | Uint8ClampedArray
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | Float32Array
  | Float64Array
  | BigInt64Array
  | BigUint64Array;

/** How elements are combined. `and`, `or` and `xor` are bitwise, and take only integers. */
export type ReduceOperation = 'sum' | 'product' | 'min' | 'max' | 'and' | 'or' | 'xor';

/** Options of `joinGroup`. */
export interface GroupOptions {
  /** Actors that give the same name at the same time form one group. */
  name: string;
  /** This member's number, from 0 to `size - 1`. */
  rank: number;
  /** How many members the group has, at most 256. */
  size: number;
  /** How long joining, and each operation, may take, in milliseconds. Default: 300,000. */
  timeoutMs?: number;
}

/**
 * One member's part in a group. All members call the same operations in the same order, with arrays of one type and
 * length. Leave an array alone until its operation has settled. After any failure the group is over for all its members,
 * and they can join again.
 *
 * An array is cut into `size` blocks. Where its length does not divide, the first blocks are one element longer.
 */
export interface Group {
  /** The name that its members gave. */
  readonly name: string;
  /** This member's number. */
  readonly rank: number;
  /** How many members it has. */
  readonly size: number;
  /** Overwrites each member's array with that of `root` (default: 0), and returns it. */
  broadcast<Array extends TypedArray>(array: Array, root?: number): Promise<Array>;
  /** Overwrites the array of `root` (default: 0) with the combination of all. The others stay as they are. Returns `array`. */
  reduce<Array extends TypedArray>(array: Array, operation?: ReduceOperation, root?: number): Promise<Array>;
  /** Overwrites each member's array with the combination of all (default: `sum`), and returns it. */
  allreduce<Array extends TypedArray>(array: Array, operation?: ReduceOperation): Promise<Array>;
  /** Gives `root` (default: 0) all the arrays, joined in the order of ranks. The others get `undefined`. */
  gather<Array extends TypedArray>(array: Array, root?: number): Promise<Array | undefined>;
  /** Gives each member all the arrays, joined in the order of ranks. */
  allgather<Array extends TypedArray>(array: Array): Promise<Array>;
  /** Gives each member its block of the array of `root` (default: 0). The others' arrays are not used. */
  scatter<Array extends TypedArray>(array: Array | undefined, root?: number): Promise<Array>;
  /** Gives each member its block of the combination of all the arrays. */
  reduceScatter<Array extends TypedArray>(array: Array, operation?: ReduceOperation): Promise<Array>;
  /** Gives each member its block of every member's array, joined in the order of ranks. */
  alltoall<Array extends TypedArray>(array: Array): Promise<Array>;
  /** Resolves once every member has called it. */
  barrier(): Promise<void>;
  /** Ends the group. Operations that this member has not completed fail, for all members. */
  leave(): void;
}

/** The method of an actor's `ctx` that joins a group. Registered, since the package can be loaded twice. */
export const JOIN_GROUP = Symbol.for('actorcluster.joinGroup');
