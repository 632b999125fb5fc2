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
  /** `href`. Release 0.1 refuses this tag and the next. Both count as objects. */
  Url: 15,
  /** `name, data`: an instance of one of the user's `valueTypes`. */
  Custom: 16,
} as const;

/** The first bytes of the MessagePack items that trees use. The `Short` ones hold a small number in their low bits. */
export const Code = {
  ShortList: 0x90,
  ShortText: 0xa0,
  Null: 0xc0,
  False: 0xc2,
  True: 0xc3,
  Bytes8: 0xc4,
  Bytes16: 0xc5,
  Bytes32: 0xc6,
  Float64: 0xcb,
  Uint8: 0xcc,
  Uint16: 0xcd,
  Uint32: 0xce,
  Int8: 0xd0,
  Int16: 0xd1,
  Int32: 0xd2,
  Int64: 0xd3,
  /** An extension of one byte. Type 0 is `undefined`. */
  Extension: 0xd4,
  Text8: 0xd9,
  Text16: 0xda,
  Text32: 0xdb,
  List16: 0xdc,
  List32: 0xdd,
  ShortNegative: 0xe0,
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

export function corrupt(what: string): Error {
  return new Error(`A value is corrupt, or comes from a newer release: bad ${what}.`);
}

/** Throws unless a tree is as it should be. */
export function expectShape(holds: boolean, what: string): asserts holds {
  if (!holds) throw corrupt(what);
}

/** Sets an own property without running a setter, such as that of `__proto__`. */
export function defineField(target: object, key: string, value: unknown, enumerable = true): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
