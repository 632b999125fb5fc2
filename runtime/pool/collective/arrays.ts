import type { ReduceOperation, TypedArray } from '../../actor/collective.ts';

const CLASSES = {
  ...{ Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array },
  ...{ Float32Array, Float64Array, BigInt64Array, BigUint64Array },
};

export type ArrayType = keyof typeof CLASSES;

/** A `Buffer` counts as a `Uint8Array`. Undefined for anything but a typed array. */
export function typeOf(value: unknown): ArrayType | undefined {
  const name = ArrayBuffer.isView(value) ? (value as TypedArray)[Symbol.toStringTag] : '';
  return Object.hasOwn(CLASSES, name) ? (name as ArrayType) : undefined;
}

export function newArray(type: ArrayType, length: number): TypedArray {
  return new CLASSES[type](length);
}

export function bytesOf({ buffer, byteOffset, byteLength }: TypedArray): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}

export function copyOf(array: TypedArray): TypedArray {
  return viewAs(typeOf(array)!, bytesOf(array).slice());
}

/** Copies the bytes only if they are not aligned. */
export function viewAs(type: ArrayType, bytes: Uint8Array): TypedArray {
  const Class = CLASSES[type];
  const { buffer, byteOffset, length } = bytes.byteOffset % Class.BYTES_PER_ELEMENT ? new Uint8Array(bytes) : bytes;
  return new Class(buffer as ArrayBuffer, byteOffset, length / Class.BYTES_PER_ELEMENT);
}

/** Where a block begins and ends. The first `length % blocks` blocks are one element longer. */
export function blockBounds(length: number, blocks: number, index: number): [start: number, end: number] {
  const startOf = (block: number): number => block * Math.floor(length / blocks) + Math.min(block, length % blocks);
  return [startOf(index), startOf(index + 1)];
}

export function blockOf(array: TypedArray, blocks: number, index: number): TypedArray {
  return array.subarray(...blockBounds(array.length, blocks, index));
}

/** Changes `into`. These operators take BigInts too, so one type stands for all. */
type Kernel = (into: Int32Array, other: Int32Array) => void;

// Each has a loop of its own, since a callback for each element would be several times slower.
const KERNELS: Record<ReduceOperation, Kernel> = {
  sum(into, other) {
    for (let at = 0; at < into.length; at++) into[at]! += other[at]!;
  },
  product(into, other) {
    for (let at = 0; at < into.length; at++) into[at]! *= other[at]!;
  },
  min(into, other) {
    for (let at = 0; at < into.length; at++) if (other[at]! < into[at]!) into[at] = other[at]!;
  },
  max(into, other) {
    for (let at = 0; at < into.length; at++) if (other[at]! > into[at]!) into[at] = other[at]!;
  },
  and(into, other) {
    for (let at = 0; at < into.length; at++) into[at]! &= other[at]!;
  },
  or(into, other) {
    for (let at = 0; at < into.length; at++) into[at]! |= other[at]!;
  },
  xor(into, other) {
    for (let at = 0; at < into.length; at++) into[at]! ^= other[at]!;
  },
};

const FLOAT_KERNELS: Partial<typeof KERNELS> = {
  // The usual work. V8 does not unroll the loop by itself.
  sum(into, other) {
    const { length } = into;
    let at = 0;
    for (; at + 8 <= length; at += 8) {
      into[at]! += other[at]!;
      into[at + 1]! += other[at + 1]!;
      into[at + 2]! += other[at + 2]!;
      into[at + 3]! += other[at + 3]!;
      into[at + 4]! += other[at + 4]!;
      into[at + 5]! += other[at + 5]!;
      into[at + 6]! += other[at + 6]!;
      into[at + 7]! += other[at + 7]!;
    }
    for (; at < length; at++) into[at]! += other[at]!;
  },
  // With comparisons, the results for NaN and -0 would depend on the order of the members.
  min(into, other) {
    for (let at = 0; at < into.length; at++) into[at] = Math.min(into[at]!, other[at]!);
  },
  max(into, other) {
    for (let at = 0; at < into.length; at++) into[at] = Math.max(into[at]!, other[at]!);
  },
};

/** A product of two 32-bit integers can pass 2^53, and lose its low bits before it wraps. */
const INT32_KERNELS: Partial<typeof KERNELS> = {
  product(into, other) {
    for (let at = 0; at < into.length; at++) into[at] = Math.imul(into[at]!, other[at]!);
  },
};

export const OPERATIONS = Object.keys(KERNELS) as ReduceOperation[];

/** Combines each element of `into` with that of `other`. Integers wrap around, as they do in their arrays. */
export function combine(operation: ReduceOperation, into: TypedArray, other: TypedArray): void {
  const type = typeOf(into)!;
  const special = type.startsWith('Float') ? FLOAT_KERNELS : type.endsWith('32Array') ? INT32_KERNELS : undefined;
  (special?.[operation] ?? KERNELS[operation])(into as Int32Array, other as Int32Array);
}
