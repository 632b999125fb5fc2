import { refId } from '../../actor/ref-id.ts';
import { BinaryParts } from './binary.ts';
import { builtInName } from './classes.ts';
import { fieldsOf, identify, isError } from './errors.ts';
import { isList } from './lists.ts';
import { Numbering } from './numbering.ts';
import * as refuse from './refusal.ts';
import { preview, propertyStep, Refusal, refuseSymbolKeys } from './refusal.ts';
import { findExcess } from './size-check.ts';
import { MAX_DEPTH, Tag } from './tree.ts';
import type { ValueTypes } from './value-types.ts';
import { Writer } from './writer.ts';

/** How many of the latest key lists an object's keys are compared with. */
const RECENT_SHAPES = 8;

/** Objects, and the keys of an array, take far more time and memory than bytes. From this many, the value is measured. */
const MEASURE_FROM = 2 ** 20;

/** V8 keeps the keys of an object up to this size ready for `for…in`. */
const MAX_CACHED_KEYS = 128;

/** A getter may encode a value while its own is being encoded, so there can be more than one writer. */
const idleWriters: Writer[] = [];

/** The bytes of a value's tree, and its binary data, which is still the sender's memory. */
export interface Encoded {
  body: Uint8Array;
  buffers: Uint8Array[] | undefined;
}

/** Writes a value in one pass, or throws. With `ownList`, the value is a list that the runtime made, and needs no checks. */
export function encodeTree(value: unknown, ownList: boolean, types: ValueTypes | undefined): Encoded {
  const out = idleWriters.pop() ?? new Writer();
  try {
    return new Encoder(out, value, types).run(ownList);
  } finally {
    out.discard();
    idleWriters.push(out);
  }
}

class Encoder {
  readonly #out: Writer;
  readonly #root: unknown;
  readonly #types: ValueTypes | undefined;
  readonly #objects = new Numbering();
  readonly #shapes: string[][] = [];
  #binary: BinaryParts | undefined;
  /** The instances of value types whose data is being written, with the names of their types. */
  #openCustom: Map<object, string> | undefined;
  #measured = false;
  #excess: Refusal | undefined;

  constructor(out: Writer, root: unknown, types: ValueTypes | undefined) {
    this.#out = out;
    this.#root = root;
    this.#types = types;
  }

  run(ownList: boolean): Encoded {
    try {
      if (ownList) {
        this.#objects.skip();
        this.#items(Tag.Array, this.#root as unknown[], 0);
      } else this.#value(this.#root, 0);
    } catch (thrown) {
      // The excess has its own path from the root. What was thrown has the path of the place where measuring began.
      throw this.#excess ?? thrown;
    }
    const buffers = this.#binary?.layOut();
    return { body: this.#out.take(), buffers };
  }

  /** `depth` counts the objects around the value. */
  #value(value: unknown, depth: number): void {
    if (typeof value === 'object' && value !== null) this.#object(value, depth + 1);
    else if (!this.#out.common(value)) this.#scalar(value);
  }

  #scalar(value: unknown): void {
    if (typeof value === 'string') this.#out.text(value);
    else if (typeof value === 'number') this.#out.number(value);
    else if (typeof value === 'bigint') this.#out.bigint(value);
    else if (typeof value === 'function' || typeof value === 'symbol') throw refuse.unsupportedPrimitive(value);
    else this.#out.constant(value as boolean | null | undefined);
  }

  /** Refuses a value that is too large, before encoding it takes gigabytes. Only the first call does anything. */
  #measure(): void {
    if (this.#measured) return;
    this.#measured = true;
    this.#excess = findExcess(this.#root);
    if (this.#excess) throw refuse.tooLarge();
  }

  #object(value: object, depth: number): void {
    const earlier = this.#objects.meet(value);
    if (earlier >= 0) return this.#again(value, earlier);
    if (depth > MAX_DEPTH) throw refuse.tooDeep();
    if (this.#objects.count === MEASURE_FROM) this.#measure();
    if (isPlainArray(value)) return this.#array(value, depth);
    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype === Object.prototype) return this.#record(Tag.Object, value, depth);
    if (prototype === null) return this.#record(Tag.BareObject, value, depth);
    if (!this.#asRef(value)) this.#byClass(value, prototype, depth);
  }

  /** Writes the value if it is a ref. A ref answers any other question with a method. */
  #asRef(value: object): boolean {
    const id = refId(value);
    if (typeof id === 'string') this.#leaf(Tag.Ref, id);
    return typeof id === 'string';
  }

  #again(value: object, number: number): void {
    const name = this.#openCustom?.get(value);
    if (name !== undefined) throw refuse.containsItself(name);
    this.#out.node(Tag.Again, 1);
    this.#out.number(number);
  }

  #leaf(tag: number, text: string): void {
    this.#out.node(tag, 1);
    this.#out.text(text);
  }

  #byClass(value: object, prototype: object, depth: number): void {
    const type = this.#types?.ofPrototype(prototype);
    if (type) return this.#custom(value, type.name, () => type.encode(value), depth);
    const kind = prototype === URL.prototype ? 'URL' : builtInName(prototype);
    if (kind === 'Object') return this.#record(Tag.Object, value, depth);
    if (kind === 'Array') return this.#array(value as unknown[], depth);
    if (kind === undefined) {
      if (isError(value)) return this.#error(value, depth);
      throw refuse.unsupportedClass(value, prototype);
    }
    refuseSymbolKeys(value);
    if (kind === 'ArrayBuffer' || ArrayBuffer.isView(value)) {
      (this.#binary ??= new BinaryParts(this.#out)).add(kind, value as ArrayBuffer);
    } else this.#opaque(kind, value, depth);
  }

  /** The classes that keep their content in internal slots. */
  #opaque(kind: string, value: object, depth: number): void {
    const out = this.#out;
    const [extra] = Object.keys(value);
    if (extra !== undefined) throw refuse.extraProperty(kind, extra);
    if (kind === 'Map') return this.#map(value as Map<unknown, unknown>, depth);
    if (kind === 'Set') return this.#items(Tag.Set, [...(value as Set<unknown>)], depth);
    if (kind === 'URL') return this.#leaf(Tag.Url, (value as URL).href);
    if (kind === 'Date') {
      out.node(Tag.Date, 1);
      return out.number((value as Date).getTime());
    }
    if (kind !== 'RegExp') throw refuse.unsupportedClass(value, Object.getPrototypeOf(value) as object);
    const { source, flags, lastIndex } = value as RegExp;
    out.node(Tag.RegExp, 3);
    out.text(source);
    out.text(flags);
    out.number(Number(lastIndex) || 0);
  }

  #array(array: unknown[], depth: number): void {
    refuseSymbolKeys(array);
    if (isList(array)) return this.#items(Tag.Array, array, depth);
    if (array.length > MEASURE_FROM) this.#measure();
    const keys = Object.keys(array);
    this.#out.node(Tag.KeyedArray, 1 + 2 * keys.length);
    this.#out.number(array.length);
    for (const key of keys) {
      this.#out.text(key);
      this.#field(array, key, depth);
    }
  }

  #items(tag: number, items: unknown[], depth: number): void {
    const { length } = items;
    this.#out.node(tag, length);
    let index = 0;
    try {
      for (; index < length; index++) this.#value(items[index], depth);
    } catch (thrown) {
      throw Refusal.at(tag === Tag.Set ? `.values()[${index}]` : `[${index}]`, thrown);
    }
  }

  #field(owner: object, key: string, depth: number): void {
    try {
      this.#value((owner as Record<string, unknown>)[key], depth);
    } catch (thrown) {
      throw Refusal.at(propertyStep(key), thrown);
    }
  }

  #record(tag: number, record: object, depth: number): void {
    const keys = Object.keys(record);
    // A ref's id is under a symbol, or behind a proxy that lists no keys.
    if (keys.length === 0 || Object.getOwnPropertySymbols(record).length > 0) {
      if (this.#asRef(record)) return;
      refuseSymbolKeys(record);
    }
    this.#out.node(tag, 1 + keys.length);
    this.#shape(keys);
    let index = 0;
    try {
      // Inside `for…in`, V8 reads a field by its place and not by its name. The loop must agree with `keys`, which it
      // does not if a key is inherited, or a getter deletes one.
      if (keys.length <= MAX_CACHED_KEYS) {
        for (const key in record) {
          if (key !== keys[index]) break;
          this.#value((record as Record<string, unknown>)[key], depth);
          index++;
        }
      }
    } catch (thrown) {
      throw Refusal.at(propertyStep(keys[index] ?? ''), thrown);
    }
    for (; index < keys.length; index++) this.#field(record, keys[index]!, depth);
  }

  /** Rows of a table name their keys once. */
  #shape(keys: string[]): void {
    const shapes = this.#shapes;
    for (let index = shapes.length - 1; index >= 0 && index >= shapes.length - RECENT_SHAPES; index--) {
      if (sameKeys(shapes[index]!, keys)) return this.#out.number(index);
    }
    shapes.push(keys);
    this.#out.list(keys.length);
    for (let index = 0; index < keys.length; index++) this.#value(keys[index], 0);
  }

  #map(map: Map<unknown, unknown>, depth: number): void {
    // Lists of their own, since a getter in the map may change it after its size is written.
    const keys = [...map.keys()];
    const values = [...map.values()];
    this.#out.node(Tag.Map, 2 * keys.length);
    let written = 0;
    try {
      for (; written < 2 * keys.length; written++) this.#value((written % 2 ? values : keys)[written >> 1], depth);
    } catch (thrown) {
      throw Refusal.at(written % 2 ? `.get(${preview(keys[written >> 1])})` : `.keys()[${written >> 1}]`, thrown);
    }
  }

  #error(error: Error, depth: number): void {
    const out = this.#out;
    const { builtIn, subclasses, name, message } = identify(error);
    const keys = fieldsOf(error);
    out.node(Tag.Error, 4 + 3 * keys.length);
    out.text(builtIn);
    out.list(subclasses.length);
    for (const text of [...subclasses, name, message]) out.text(typeof text === 'string' ? text : '');
    for (const key of keys) {
      out.text(key);
      out.constant(Object.prototype.propertyIsEnumerable.call(error, key));
      this.#field(error, key, depth);
    }
  }

  #custom(value: object, name: string, encode: () => unknown, depth: number): void {
    const open = (this.#openCustom ??= new Map<object, string>()).set(value, name);
    this.#out.node(Tag.Custom, 2);
    this.#out.text(name);
    try {
      this.#value(encode(), depth);
    } catch (thrown) {
      throw Refusal.at(`<encoded ${name}>`, thrown);
    }
    open.delete(value);
  }
}

/** Once V8 has read an array's length, it knows the prototype, and saves the call that looks it up. */
function isPlainArray(value: object): value is unknown[] {
  return Array.isArray(value) && value.length >= 0 && Object.getPrototypeOf(value) === Array.prototype;
}

function sameKeys(some: string[], others: string[]): boolean {
  if (some.length !== others.length) return false;
  for (let index = 0; index < some.length; index++) if (some[index] !== others[index]) return false;
  return true;
}
