// Objects with the same keys come again and again. Their keys are read once, and a function is made that builds such
// objects, which is several times faster than a loop over their keys.
import type { Reader } from './reader.ts';
import { Code, defineField } from './tree.ts';

/** Where the fields of an object come from. */
export interface FieldSource {
  readonly reader: Reader;
  /** Numbers an object. That comes before its fields, which may refer to it. */
  keep<Kept>(object: Kept): Kept;
  value(): unknown;
  /** Reads a list whose header has been read. `count` items follow its tag. */
  node(count: number): unknown;
}

/** An object with more keys is most likely a dictionary, whose keys do not come again. */
const MAX_KEYS = 128;
const MAX_REMEMBERED = 1024;
/** Making a function takes as long as building about this many objects without it. */
const COMPILE_AFTER = 100;

/** By the hash of their bytes. What is in here changes only the speed, so the nodes of a simulation can share it. */
const remembered = new Map<number, Shape>();

/** The keys of an object, in order. */
export class Shape {
  #built = 0;
  #compiled: Builder | undefined;

  /** `bytes` are the keys as they were encoded. */
  constructor(
    readonly keys: string[],
    readonly bytes?: Uint8Array,
  ) {}

  /** A plain object with these keys. */
  build(source: FieldSource): object {
    if (this.#compiled) return this.#compiled(source);
    if (++this.#built === COMPILE_AFTER) this.#compiled = compile(this.keys);
    return this.fill({}, source);
  }

  fill(record: Record<string, unknown>, source: FieldSource): object {
    source.keep(record);
    for (const key of this.keys) {
      if (key === '__proto__') defineField(record, key, source.value());
      else record[key] = source.value();
    }
    return record;
  }
}

/** `source.value()`, with its common cases written out. V8 then compiles, for each field, only the case that it has met. */
const FIELD = `(code = bytes[reader.at]) < 0x80 ? (reader.at++, code)
  : (code & 0xe0) === ${Code.ShortText} ? reader.shortText(code & 0x1f)
  : (code & 0xf0) === ${Code.ShortList} ? (reader.at++, source.node((code & 0x0f) - 1))
  : (code | 1) === ${Code.True} ? (reader.at++, code === ${Code.True})
  : code === ${Code.Float64} ? reader.float()
  : source.value()`;

type Builder = (source: FieldSource) => object;

/**
 * Keys are users' data. Each stands in the code only as a string literal, which is what `JSON.stringify` makes.
 * It is a constructor, since V8 may move all objects of one literal to the old heap once a burst of them has lived long.
 */
function compile(keys: string[]): Builder | undefined {
  // Assigning to that key would set the prototype.
  if (keys.length > MAX_KEYS || keys.includes('__proto__')) return undefined;
  const fields = keys.map((key) => `this[${JSON.stringify(key)}] = ${FIELD};`).join('\n');
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    const make = new Function(
      'prototype',
      `'use strict';
      function Object(source) {
        const { reader } = source, { bytes } = reader;
        let code;
        source.keep(this);\n${fields} }
      Object.prototype = prototype;
      return (source) => new Object(source);`,
    );
    return (make as (prototype: object) => Builder)(Object.prototype);
  } catch {
    // Node runs with --disallow-code-generation-from-strings.
    return undefined;
  }
}

/** Reads a list of keys. */
export function readShape(reader: Reader): Shape {
  const count = reader.list();
  const { bytes, at: start } = reader;
  const end = count <= MAX_KEYS ? endOfShortKeys(bytes, start, count) : undefined;
  if (end === undefined) return new Shape(readKeys(reader, count));
  const hash = hashOf(bytes, start, end);
  const known = remembered.get(hash);
  if (known && hasBytes(known.bytes!, bytes, start, end)) {
    reader.at = end;
    return known;
  }
  const shape = new Shape(readKeys(reader, count), new Uint8Array(bytes.subarray(start, end)));
  if (remembered.size === MAX_REMEMBERED) remembered.clear();
  remembered.set(hash, shape);
  return shape;
}

function readKeys(reader: Reader, count: number): string[] {
  const keys: string[] = [];
  while (keys.length < count) keys.push(reader.text());
  return keys;
}

/** Undefined if one of the keys is long, or is not in UTF-8. */
function endOfShortKeys(bytes: Uint8Array, start: number, count: number): number | undefined {
  let at = start;
  for (let index = 0; index < count; index++) {
    const code = bytes[at]!;
    if ((code & 0xe0) === Code.ShortText) at += 1 + (code & 0x1f);
    else if (code === Code.Text8) at += 2 + bytes[at + 1]!;
    else if (code === Code.Text16 && bytes[at + 1] === 0) at += 3 + bytes[at + 2]!;
    else return undefined;
  }
  return at <= bytes.length ? at : undefined;
}

function hashOf(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0;
  for (let at = start; at < end; at++) hash = (Math.imul(hash, 31) + bytes[at]!) | 0;
  // V8 keeps a number of 30 bits without allocating it.
  return hash & 0x3fff_ffff;
}

function hasBytes(expected: Uint8Array, bytes: Uint8Array, start: number, end: number): boolean {
  if (expected.length !== end - start) return false;
  for (let index = 0; index < expected.length; index++) if (expected[index] !== bytes[start + index]) return false;
  return true;
}
