import { viewOf } from './binary.ts';
import { blankError, restoreInherited, type ErrorClass } from './errors.ts';
import { newList } from './lists.ts';
import { Reader } from './reader.ts';
import { readShape, type FieldSource, type Shape } from './shapes.ts';
import { Code, corrupt, defineField, expectShape, Tag } from './tree.ts';
import { decodeCustom, type ValueTypes } from './value-types.ts';

/** What a value needs from the process that receives it. */
export interface DecodeContext {
  /** A ref to the actor with this id. */
  ref(id: string): unknown;
  /** The user's error class of this name, if there is one here. */
  errorClass(className: string): ErrorClass | undefined;
  /** The user's own classes of values. The sender needs them too. */
  readonly valueTypes?: ValueTypes | undefined;
  /** For a program: hears of each error that has subclasses, with their names, the error's own first. */
  receivedError?(error: Error, subclasses: string[]): void;
  /** For a program: hears of each actor class that the program names by passing it. */
  usedClass?(type: unknown): void;
}

/** Gives a value's binary data by number, as memory that the value may keep. */
export type TakeBuffer = (index: number) => ArrayBuffer | undefined;

/** Builds one value from the bytes of its tree, in one pass. The value shares nothing with the bytes. */
export function decodeTree(bytes: Uint8Array, context: DecodeContext, takeBuffer: TakeBuffer | undefined): unknown {
  const reader = new Reader(bytes);
  const value = new Decoder(reader, context, takeBuffer).value();
  expectShape(reader.at === bytes.length, 'length');
  return value;
}

class Decoder implements FieldSource {
  readonly reader: Reader;
  readonly #context: DecodeContext;
  readonly #takeBuffer: TakeBuffer | undefined;
  readonly #objects: unknown[] = [];
  readonly #shapes: Shape[] = [];
  #buffers: (ArrayBuffer | undefined)[] | undefined;

  constructor(reader: Reader, context: DecodeContext, takeBuffer: TakeBuffer | undefined) {
    this.reader = reader;
    this.#context = context;
    this.#takeBuffer = takeBuffer;
  }

  value(): unknown {
    const input = this.reader;
    return input.atList ? this.node(input.list() - 1) : input.scalar();
  }

  keep<Kept>(object: Kept): Kept {
    this.#objects.push(object);
    return object;
  }

  node(count: number): unknown {
    const input = this.reader;
    const tag = count < 0 ? undefined : input.bytes[input.at++];
    if (tag === Tag.Array) return this.#array(count);
    return tag === Tag.Object ? this.#shape(count - 1).build(this) : this.#rareNode(tag, count);
  }

  #rareNode(tag: number | undefined, count: number): unknown {
    switch (tag) {
      case Tag.BareObject:
        return this.#shape(count - 1).fill(Object.create(null) as Record<string, unknown>, this);
      case Tag.KeyedArray:
        return this.#keyed(count);
      case Tag.Map:
        return this.#map(count);
      case Tag.Set:
        return this.#set(count);
      case Tag.Error:
        return this.#error(count);
      case Tag.Custom:
        return this.#custom();
      default:
        return this.#leaf(tag);
    }
  }

  #leaf(tag: number | undefined): unknown {
    const input = this.reader;
    switch (tag) {
      case Tag.Date:
        return this.keep(new Date(input.number()));
      case Tag.RegExp:
        return this.keep(Object.assign(new RegExp(input.text(), input.text()), { lastIndex: input.number() }));
      case Tag.Binary:
        return this.keep(viewOf(input.text(), this.#buffer(input.number()), input.number(), input.number()));
      case Tag.Ref:
        return this.keep(this.#context.ref(input.text()));
      case Tag.Url:
        return this.keep(new URL(input.text()));
      case Tag.Again:
        return this.#again(input.number());
      case Tag.NegativeZero:
        return -0;
      case Tag.BigInt:
        return signedHex(input.text());
      case Tag.Utf16:
        return input.utf16();
      default:
        throw corrupt('tag');
    }
  }

  #again(number: number): unknown {
    expectShape(number in this.#objects, 'reference');
    return this.#objects[number];
  }

  #array(length: number): unknown[] {
    const array = this.keep(newList<unknown>(length));
    const input = this.reader;
    const { bytes } = input;
    for (let index = 0; index < length; index++) {
      const code = bytes[input.at]!;
      if ((code & 0xe0) === Code.ShortText) array[index] = input.shortText(code & 0x1f);
      else if ((code & 0xf0) === Code.ShortList) array[index] = (input.at++, this.node((code & 0x0f) - 1));
      else array[index] = this.value();
    }
    return array;
  }

  #shape(fields: number): Shape {
    const input = this.reader;
    const shapes = this.#shapes;
    const code = input.bytes[input.at]!;
    const shape = code < 0x80 ? (input.at++, shapes[code]) : this.#rareShape();
    expectShape(shape?.keys.length === fields, 'keys');
    return shape;
  }

  #rareShape(): Shape | undefined {
    const input = this.reader;
    return this.#shapes[input.atList ? this.#shapes.push(readShape(input)) - 1 : input.number()];
  }

  #keyed(count: number): unknown[] {
    const array = this.keep<unknown[]>([]);
    const length = this.reader.number();
    // Starting from the largest length keeps the array sparse, where `new Array(length)` would allocate all of it.
    array.length = 2 ** 32 - 1;
    for (let read = 1; read < count; read += 2) defineField(array, this.reader.text(), this.value());
    array.length = length;
    return array;
  }

  #map(count: number): Map<unknown, unknown> {
    const map = this.keep(new Map<unknown, unknown>());
    for (let read = 0; read < count; read += 2) map.set(this.value(), this.value());
    return map;
  }

  #set(count: number): Set<unknown> {
    const set = this.keep(new Set<unknown>());
    for (let read = 0; read < count; read++) set.add(this.value());
    return set;
  }

  #error(count: number): Error {
    const input = this.reader;
    const identity = {
      builtIn: input.text(),
      subclasses: Array.from({ length: input.list() }, () => input.text()),
      name: input.text(),
      message: input.text(),
    };
    const error = this.keep(blankError(identity, (className) => this.#context.errorClass(className)));
    for (let read = 4; read < count; read += 3) {
      const key = input.text();
      const enumerable = input.scalar() === true;
      defineField(error, key, this.value(), enumerable);
    }
    restoreInherited(error, identity);
    if (identity.subclasses.length > 0) this.#context.receivedError?.(error, identity.subclasses);
    return error;
  }

  /** Its number comes before those of its data, though it can be made only after them. */
  #custom(): unknown {
    const number = this.#objects.push(undefined) - 1;
    return (this.#objects[number] = decodeCustom(this.reader.text(), this.value(), this.#context.valueTypes));
  }

  #buffer(index: number): ArrayBuffer {
    const buffer = ((this.#buffers ??= [])[index] ??= this.#takeBuffer?.(index));
    expectShape(buffer !== undefined, 'buffer');
    return buffer;
  }
}

function signedHex(text: string): bigint {
  return text.startsWith('-') ? -BigInt(`0x${text.slice(1)}`) : BigInt(`0x${text}`);
}
