import { refId } from '../../actor/ref-id.ts';
import { builtInName } from './classes.ts';
import { isError } from './errors.ts';
import { propertyStep, Refusal, tooLarge, tooManyObjects } from './refusal.ts';
import { isSafeText, MAX_BYTES, MAX_DEPTH, MAX_OBJECTS } from './tree.ts';

/** An object with more entries or bytes than these, or deeper than this, is too costly to walk twice. */
const SMALL = { entries: 32, bytes: 256, depth: 8 };
/** An array with this many more holes than items is sparse, and may be far too long to walk by index. */
const MAX_SPARE_HOLES = 2 ** 20;

/**
 * Finds out, without copying a value, whether it must exceed a limit once it is encoded. It never counts more bytes
 * than the encoding has, so `undefined` does not promise that the value fits. All other faults are left to the encoder.
 */
export function findExcess(value: unknown): Refusal | undefined {
  // Remembering every object is the slow part. The first walk does not, and so counts a small shared object each time.
  return new SizeWalk(false).run(value) && new SizeWalk(true).run(value);
}

/** The bytes of a number in MessagePack. */
function numberBytes(value: number): number {
  if (value >>> 0 === value) return value < 0x80 ? 1 : value < 0x100 ? 2 : value < 0x1_0000 ? 3 : 5;
  if ((value | 0) === value) return value >= -0x20 ? 1 : value >= -0x80 ? 2 : value >= -0x8000 ? 3 : 5;
  return 9;
}

function textBytes(text: string): number {
  if (text.length > MAX_BYTES) return text.length;
  const bytes = Buffer.byteLength(text);
  // Text that UTF-8 would change is sent as UTF-16, which can be shorter.
  return 1 + (bytes > 2 * text.length && !isSafeText(text) ? 2 * text.length : bytes);
}

class SizeWalk {
  #bytes = 0;
  #objects = 0;
  readonly #seen = new Set<object>();
  /** Objects with the same keys may share one list of them, so only one list of each length is counted. */
  readonly #keyCounts = new Set<number>();

  constructor(private readonly remembersAll: boolean) {}

  run(value: unknown): Refusal | undefined {
    try {
      this.#value(value, 0);
      return undefined;
    } catch (thrown) {
      return thrown instanceof Refusal && thrown.code === 'TOO_LARGE' ? thrown : undefined;
    }
  }

  #value(value: unknown, depth: number): void {
    if (typeof value === 'number') this.#bytes += numberBytes(value);
    else if (typeof value === 'string') this.#bytes += textBytes(value);
    else if (typeof value === 'object' && value !== null) this.#object(value, depth + 1);
    else this.#bytes += typeof value === 'bigint' ? 9 : value === undefined ? 3 : 1;
    if (this.#bytes > MAX_BYTES) throw tooLarge();
  }

  #object(value: object, depth: number): void {
    const before = this.#bytes;
    this.#bytes += 2;
    if (depth > MAX_DEPTH || this.#seen.has(value)) return;
    // The runtime's own list of arguments is not one of the value's objects.
    if (depth > 1 && ++this.#objects > MAX_OBJECTS) throw tooManyObjects();
    if (depth > 1 && (this.remembersAll || depth > SMALL.depth)) this.#seen.add(value);
    if (typeof refId(value) !== 'string') this.#content(value, depth);
    if (this.#bytes - before > SMALL.bytes) this.#seen.add(value);
  }

  #content(value: object, depth: number): void {
    const prototype = Object.getPrototypeOf(value) as object | null;
    const kind = prototype === null ? 'Object' : builtInName(prototype);
    if (kind === 'Array') this.#array(value as unknown[], depth);
    else if (kind === 'Map' || kind === 'Set') this.#collection(value as Set<unknown>, kind, depth);
    else if (kind === 'Object' || (kind === undefined && isError(value))) this.#record(value, depth);
  }

  #array(array: unknown[], depth: number): void {
    const { length } = array;
    if (length > SMALL.entries) this.#seen.add(array);
    let index = 0;
    try {
      for (let holes = 0; index < length && 2 * holes - index < MAX_SPARE_HOLES; index++) {
        const item = array[index];
        if (item === undefined && !(index in array)) holes++;
        else {
          // An array with a hole names each index, as text.
          if (holes > 0) this.#bytes += index < 1e6 ? 2 : 8;
          this.#value(item, depth);
        }
      }
    } catch (thrown) {
      throw Refusal.at(`[${index}]`, thrown);
    }
  }

  #collection(collection: Set<unknown> | Map<unknown, unknown>, kind: 'Map' | 'Set', depth: number): void {
    if (collection.size > SMALL.entries) this.#seen.add(collection);
    collection.forEach((item: unknown, key: unknown) => {
      if (kind === 'Map') this.#value(key, depth);
      this.#value(item, depth);
    });
  }

  #record(record: object, depth: number): void {
    const keys = Object.keys(record);
    if (keys.length > SMALL.entries) this.#manyKeys(record, keys);
    for (const key of keys) {
      try {
        this.#value((record as Record<string, unknown>)[key], depth);
      } catch (thrown) {
        throw Refusal.at(propertyStep(key), thrown);
      }
    }
  }

  #manyKeys(record: object, keys: string[]): void {
    this.#seen.add(record);
    if (this.#keyCounts.has(keys.length)) return;
    this.#keyCounts.add(keys.length);
    for (const key of keys) this.#value(key, 0);
  }
}
