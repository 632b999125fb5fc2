/**
 * A value as MessagePack can carry it unharmed: a scalar stands for itself, and all else is a list that starts with
 * a tag. Trees are stored, so a tag never changes its number or its meaning. docs/values.md has the format.
 */
export type Tree = undefined | null | boolean | number | bigint | string | Uint8Array | Tree[];

export const Tag = {
  /** `...items` */
  Array: 0,
  /** `keys, ...values`, where `keys` is a list, or the number of an earlier one. */
  Object: 1,
  /** The same, for an object with no prototype. */
  BareObject: 2,
  /** `length, key, value, ...`: an array with holes or named properties. */
  KeyedArray: 3,
  /** `key, value, ...` */
  Map: 4,
  /** `...items` */
  Set: 5,
  /** `milliseconds` */
  Date: 6,
  /** `source, flags, lastIndex` */
  RegExp: 7,
  /** `builtInClass, subclasses, name, message, key, enumerable, value, ...` */
  Error: 8,
  /** `className, buffer, byteOffset, byteLength` */
  Binary: 9,
  /** `actorId` */
  Ref: 10,
  /** `number` of an object met before. Objects, the tags above, count from 0 in the order they begin. */
  Again: 11,
  NegativeZero: 12,
  /** `hexadecimal`, with its sign: beyond 64 bits. */
  BigInt: 13,
  /** `bytes` in UTF-16LE: text that UTF-8 would change. */
  Utf16: 14,
} as const;

/** The most bytes in one call, reply or state. */
export const MAX_BYTES = 256 * 2 ** 20;

/** The most objects that may lie one inside the other. */
export const MAX_DEPTH = 1000;

/** The most objects in one value. The encoder numbers them in a `Map`, and V8 allows no larger one. */
export const MAX_OBJECTS = 2 ** 24;

const BYTE_ORDER_MARK = 0xfeff;

/** Whether a string survives as UTF-8. A lone surrogate does not, and TextDecoder drops a leading byte-order mark. */
export function isSafeText(text: string): boolean {
  return text.isWellFormed() && text.charCodeAt(0) !== BYTE_ORDER_MARK;
}

/** Throws unless a tree is as it should be. */
export function expectShape(holds: boolean, what: string): asserts holds {
  if (!holds) throw new Error(`A value is corrupt, or comes from a newer release: bad ${what}.`);
}

/** Sets an own property without running a setter, such as that of `__proto__`. */
export function defineField(target: object, key: string, value: unknown, enumerable = true): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
