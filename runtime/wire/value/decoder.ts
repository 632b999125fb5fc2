import { Claim, type Bytes } from '../claim.ts';
import { viewOf } from './binary.ts';
import { blankError, restoreInherited, type ErrorClass } from './errors.ts';
import { newList } from './lists.ts';
import { defineField, expectShape, Tag, type Tree } from './tree.ts';

/** What a value needs from the process that receives it. */
export interface DecodeContext {
  /** A ref to the actor with this id. */
  ref(id: string): unknown;
  /** The user's error class of this name, if there is one here. */
  errorClass(className: string): ErrorClass | undefined;
}

/** Builds one value from a tree, sharing nothing with it. */
export class Decoder {
  readonly #context: DecodeContext;
  readonly #sources: readonly Bytes[] | undefined;
  readonly #objects: unknown[] = [];
  #shapes: string[][] | undefined;
  #buffers: ArrayBuffer[] | undefined;

  constructor(context: DecodeContext, sources: readonly Bytes[] | undefined) {
    this.#context = context;
    this.#sources = sources;
  }

  decode(tree: Tree): unknown {
    if (typeof tree !== 'object' || tree === null) return tree;
    expectShape(Array.isArray(tree), 'node');
    switch (tree[0]) {
      case Tag.Array:
        return this.#array(tree);
      case Tag.Object:
        return this.#record({}, tree);
      case Tag.BareObject:
        return this.#record(Object.create(null) as Record<string, unknown>, tree);
      case Tag.KeyedArray:
        return this.#keyed(tree);
      case Tag.Map:
        return this.#map(tree);
      case Tag.Set:
        return this.#set(tree);
      case Tag.Error:
        return this.#error(tree);
      default:
        return this.#leaf(tree);
    }
  }

  #leaf([tag, first, second, third, fourth]: Tree[]): unknown {
    switch (tag) {
      case Tag.Date:
        return this.#keep(new Date(number(first)));
      case Tag.RegExp:
        return this.#keep(Object.assign(new RegExp(text(first), text(second)), { lastIndex: number(third) }));
      case Tag.Binary:
        return this.#keep(viewOf(text(first), this.#buffer(number(second)), number(third), number(fourth)));
      case Tag.Ref:
        return this.#keep(this.#context.ref(text(first)));
      case Tag.Again:
        expectShape(number(first) in this.#objects, 'reference');
        return this.#objects[first as number];
      case Tag.NegativeZero:
        return -0;
      case Tag.BigInt:
        return text(first).startsWith('-') ? -BigInt(`0x${text(first).slice(1)}`) : BigInt(`0x${text(first)}`);
      default:
        return text([tag, first]);
    }
  }

  /** Numbers an object. A container is numbered before it is filled, since its content may refer to it. */
  #keep<T>(object: T): T {
    this.#objects.push(object);
    return object;
  }

  #array(node: Tree[]): unknown[] {
    const array = this.#keep(newList<unknown>(node.length - 1));
    for (let at = 1; at < node.length; at++) array[at - 1] = this.decode(node[at]);
    return array;
  }

  #record(record: Record<string, unknown>, node: Tree[]): object {
    this.#keep(record);
    const shapes = (this.#shapes ??= []);
    const shape = node[1];
    const keys = shapes[Array.isArray(shape) ? shapes.push(shape.map(text)) - 1 : number(shape)];
    expectShape(keys?.length === node.length - 2, 'keys');
    for (let index = 0; index < keys.length; index++) {
      const key = keys[index]!;
      const value = this.decode(node[index + 2]);
      if (key === '__proto__') defineField(record, key, value);
      else record[key] = value;
    }
    return record;
  }

  #keyed(node: Tree[]): unknown[] {
    const array = this.#keep<unknown[]>([]);
    // Starting from the largest length keeps the array sparse, where `new Array(length)` would allocate all of it.
    array.length = 2 ** 32 - 1;
    for (let at = 2; at < node.length; at += 2) defineField(array, text(node[at]), this.decode(node[at + 1]));
    array.length = number(node[1]);
    return array;
  }

  #map(node: Tree[]): Map<unknown, unknown> {
    const map = this.#keep(new Map<unknown, unknown>());
    for (let at = 1; at < node.length; at += 2) map.set(this.decode(node[at]), this.decode(node[at + 1]));
    return map;
  }

  #set(node: Tree[]): Set<unknown> {
    const set = this.#keep(new Set<unknown>());
    for (let at = 1; at < node.length; at++) set.add(this.decode(node[at]));
    return set;
  }

  #error(node: Tree[]): Error {
    const [, builtIn, subclasses, name, message] = node;
    expectShape(Array.isArray(subclasses), 'error class');
    const identity = {
      builtIn: text(builtIn),
      subclasses: subclasses.map(text),
      name: text(name),
      message: text(message),
    };
    const error = this.#keep(blankError(identity, (className) => this.#context.errorClass(className)));
    for (let at = 5; at < node.length; at += 3) {
      defineField(error, text(node[at]), this.decode(node[at + 2]), node[at + 1] === true);
    }
    restoreInherited(error, identity);
    return error;
  }

  #buffer(index: number): ArrayBuffer {
    return ((this.#buffers ??= [])[index] ??= takeBytes(this.#sources?.[index]));
  }
}

function takeBytes(source: Bytes | undefined): ArrayBuffer {
  if (source instanceof Claim) return source.region.take(source.byteLength);
  expectShape(source instanceof Uint8Array, 'buffer');
  return new Uint8Array(source).buffer;
}

function number(tree: Tree): number {
  expectShape(typeof tree === 'number', 'number');
  return tree;
}

function text(tree: Tree): string {
  if (typeof tree === 'string') return tree;
  expectShape(Array.isArray(tree) && tree[0] === Tag.Utf16 && tree[1] instanceof Uint8Array, 'tag or text');
  return Buffer.from(tree[1].buffer, tree[1].byteOffset, tree[1].length).toString('utf16le');
}
