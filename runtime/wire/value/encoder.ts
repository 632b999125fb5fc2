import { refId } from '../../actor/ref-id.ts';
import { BinaryParts } from './binary.ts';
import { builtInName } from './classes.ts';
import { fieldsOf, identify, isError } from './errors.ts';
import { isList, newList } from './lists.ts';
import * as refuse from './refusal.ts';
import { preview, propertyStep, Refusal, refuseSymbolKeys } from './refusal.ts';
import { findExcess, type KeyLists } from './size-check.ts';
import { isSafeText, MAX_BYTES, MAX_DEPTH, Tag, type Tree } from './tree.ts';

/** How many of the latest key lists an object's keys are compared with. */
const RECENT_SHAPES = 8;

/** A value that passes this many bytes is measured as a whole before more of it is copied. */
const MEASURE_FROM_BYTES = 2 ** 20;
/** So is a value that holds an object with more keys than this. */
const MANY_KEYS = 2 ** 16;

/** Turns one value into a tree that shares nothing with it, or throws. */
export class Encoder {
  /** At least this many bytes are needed for the tree so far, binary data aside. */
  bytes = 0;
  binary: BinaryParts | undefined;
  #objects = 0;
  #seen: Map<object, number> | undefined;
  #shapes: string[][] | undefined;
  #root: unknown;
  /** Set once the value has been measured. */
  #keyLists: KeyLists | undefined;
  #excess: Refusal | undefined;

  /** `depth` counts the objects around the value. Below 0 are the runtime's own lists, which need no checks. */
  encode(value: unknown, depth: number): Tree {
    this.#root = value;
    try {
      return this.#value(value, depth);
    } catch (thrown) {
      // The excess has its own path from the root. What was thrown has the path of the place where measuring began.
      throw this.#excess ?? thrown;
    }
  }

  #value(value: unknown, depth: number): Tree {
    switch (typeof value) {
      case 'number':
        this.bytes += (value | 0) === value ? 1 : 5;
        return Object.is(value, -0) ? [Tag.NegativeZero] : value;
      case 'string':
        return this.#text(value);
      case 'object':
        if (value !== null) return this.#object(value, depth);
        break;
      case 'bigint':
        return this.#bigint(value);
      case 'function':
      case 'symbol':
        throw refuse.unsupportedPrimitive(value);
    }
    this.bytes++;
    return value as boolean | null | undefined;
  }

  #spend(bytes: number): void {
    if ((this.bytes += bytes) <= MEASURE_FROM_BYTES) return;
    this.#measure();
    if (this.bytes > MAX_BYTES) throw refuse.tooLarge();
  }

  /** Call before copying a container, each of whose `entries` takes at least a byte. */
  #expect(entries: number): void {
    if (this.bytes + entries > MEASURE_FROM_BYTES) this.#measure();
  }

  /** Refuses a value that is too large, before its copy takes gigabytes. Only the first call does anything. */
  #measure(keyLists?: KeyLists): void {
    if (this.#keyLists) return;
    this.#keyLists = keyLists ?? new Map();
    this.#excess = findExcess(this.#root, this.#keyLists);
    if (this.#excess) throw refuse.tooLarge();
  }

  #text(text: string): Tree {
    this.#spend(1 + text.length);
    return isSafeText(text) ? text : [Tag.Utf16, Buffer.from(text, 'utf16le')];
  }

  #bigint(value: bigint): Tree {
    this.bytes += 9;
    return BigInt.asIntN(64, value) === value ? value : [Tag.BigInt, this.#text(value.toString(16))];
  }

  #object(value: object, depth: number): Tree {
    this.#spend(2);
    if (depth < 0 && Array.isArray(value)) {
      this.#objects++;
      return this.#items(value, depth + 1);
    }
    const earlier = (this.#seen ??= new Map<object, number>()).get(value);
    if (earlier !== undefined) return [Tag.Again, earlier];
    this.#seen.set(value, this.#objects++);
    if (depth >= MAX_DEPTH) throw refuse.tooDeep();
    // A ref answers any other question with a method.
    const id = refId(value);
    if (typeof id === 'string') return [Tag.Ref, this.#text(id)];
    return this.#byClass(value, Math.max(depth, 0) + 1);
  }

  #byClass(value: object, depth: number): Tree {
    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype === null) return this.#record(Tag.BareObject, value, depth);
    const kind = builtInName(prototype);
    if (kind === 'Object') return this.#record(Tag.Object, value, depth);
    if (kind === undefined) {
      if (isError(value)) return this.#error(value, depth);
      throw refuse.unsupportedClass(value, prototype);
    }
    refuseSymbolKeys(value);
    if (kind === 'Array') {
      this.#expect((value as unknown[]).length);
      return isList(value as unknown[])
        ? this.#items(value as unknown[], depth)
        : this.#keyed(value as unknown[], depth);
    }
    if (kind === 'ArrayBuffer' || ArrayBuffer.isView(value)) {
      return (this.binary ??= new BinaryParts()).add(kind, value as ArrayBuffer);
    }
    return this.#opaque(kind, value, depth);
  }

  /** The classes that keep their content in internal slots. */
  #opaque(kind: string, value: object, depth: number): Tree {
    const [extra] = Object.keys(value);
    if (extra !== undefined) throw refuse.extraProperty(kind, extra);
    if (kind === 'Map' || kind === 'Set') this.#expect((value as Set<unknown>).size);
    if (kind === 'Map') return this.#map(value as Map<unknown, unknown>, depth);
    if (kind === 'Set') return this.#items([...(value as Set<unknown>)], depth, Tag.Set);
    if (kind === 'Date') return [Tag.Date, (value as Date).getTime()];
    if (kind !== 'RegExp') throw refuse.unsupportedClass(value, Object.getPrototypeOf(value) as object);
    const { source, flags, lastIndex } = value as RegExp;
    return [Tag.RegExp, this.#text(source), flags, Number(lastIndex)];
  }

  #items(items: unknown[], depth: number, tag: number = Tag.Array): Tree {
    const { length } = items;
    const node = newList<Tree>(length + 1);
    node[0] = tag;
    let index = 0;
    try {
      for (; index < length; index++) node[index + 1] = this.#value(items[index], depth);
    } catch (thrown) {
      throw Refusal.at(tag === Tag.Set ? `.values()[${index}]` : `[${index}]`, thrown);
    }
    return node;
  }

  #field(owner: object, key: string, depth: number): Tree {
    try {
      return this.#value((owner as Record<string, unknown>)[key], depth);
    } catch (thrown) {
      throw Refusal.at(propertyStep(key), thrown);
    }
  }

  #record(tag: number, record: object, depth: number): Tree {
    const keys = this.#keyLists?.get(record) ?? Object.keys(record);
    if (keys.length > MANY_KEYS) this.#measure(new Map([[record, keys]]));
    refuseSymbolKeys(record);
    const node: Tree[] = [tag, this.#shape(keys)];
    for (const key of keys) node.push(this.#field(record, key, depth));
    return node;
  }

  /** Rows of a table name their keys once. */
  #shape(keys: string[]): Tree {
    const shapes = (this.#shapes ??= []);
    for (let index = shapes.length - 1; index >= Math.max(0, shapes.length - RECENT_SHAPES); index--) {
      const shape = shapes[index]!;
      if (shape.length === keys.length && shape.every((key, at) => key === keys[at])) return index;
    }
    shapes.push(keys);
    return keys.map((key) => this.#text(key));
  }

  #keyed(array: unknown[], depth: number): Tree {
    const node: Tree[] = [Tag.KeyedArray, array.length];
    for (const key of Object.keys(array)) node.push(this.#text(key), this.#field(array, key, depth));
    return node;
  }

  #map(map: Map<unknown, unknown>, depth: number): Tree {
    const node: Tree[] = [Tag.Map];
    for (const [key, value] of map) {
      try {
        node.push(this.#value(key, depth));
        node.push(this.#value(value, depth));
      } catch (thrown) {
        const inKey = node.length % 2 === 1;
        throw Refusal.at(inKey ? `.keys()[${node.length >> 1}]` : `.get(${preview(key)})`, thrown);
      }
    }
    return node;
  }

  #error(error: Error, depth: number): Tree {
    const { builtIn, subclasses, name, message } = identify(error);
    const text = (value: unknown): Tree => this.#text(typeof value === 'string' ? value : '');
    const node: Tree[] = [Tag.Error, builtIn, subclasses.map(text), text(name), text(message)];
    for (const key of fieldsOf(error)) {
      const enumerable = Object.prototype.propertyIsEnumerable.call(error, key);
      node.push(this.#text(key), enumerable, this.#field(error, key, depth));
    }
    return node;
  }
}
