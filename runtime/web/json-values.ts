import { types } from 'node:util';
import { refId } from '../actor/ref-id.ts';
import { SHARED_REF_PREFIX } from '../actor/shared.ts';

/** Values that share parts can grow exponentially when written out as a tree. */
const MAX_REPEATED_WEIGHT = 16_000_000;

type Path = (string | number)[];

function primitive(value: unknown): unknown {
  if (value === undefined) return { $undefined: true };
  if (typeof value === 'bigint') return { $bigint: String(value) };
  if (Object.is(value, -0)) return { $number: '-0' };
  return typeof value === 'number' && !Number.isFinite(value) ? { $number: String(value) } : value;
}

function binary(value: ArrayBufferLike | ArrayBufferView): unknown {
  const $binary = Buffer.isBuffer(value) ? 'Buffer' : value.constructor.name;
  const bytes = ArrayBuffer.isView(value)
    ? Buffer.from(value.buffer, value.byteOffset, value.byteLength)
    : Buffer.from(value);
  return { $binary, base64: bytes.toString('base64') };
}

/** The form of an object that holds no other values. */
function leaf(value: object): unknown {
  const id = refId(value);
  if (id?.startsWith(SHARED_REF_PREFIX)) return { $shared: id.slice(SHARED_REF_PREFIX.length) };
  if (id !== undefined) return { $ref: id };
  if (types.isDate(value)) return { $date: value.toJSON() };
  if (value instanceof URL) return { $url: value.href };
  if (types.isRegExp(value)) return { $regexp: String(value) };
  return ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value) ? binary(value) : undefined;
}

/** Roughly the bytes that writing an object takes, without the objects in it. */
function weightOf(value: object): number {
  if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return 32 + value.byteLength;
  return 32 + 4 * (types.isMap(value) || types.isSet(value) ? value.size : Object.keys(value).length);
}

class Writer {
  readonly #path: Path = [];
  /** The objects that are being written, each with the length of the path to it. */
  readonly #open = new Map<object, number>();
  readonly #seen = new Set<object>();
  #repeats = 0;

  write(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return primitive(value);
    const depth = this.#open.get(value);
    if (depth !== undefined) return { $cycle: this.#path.slice(0, depth) };
    if (this.#seen.has(value) && (this.#repeats += weightOf(value)) > MAX_REPEATED_WEIGHT) {
      throw new RangeError('The value repeats shared parts too often to be written as JSON. Call it from a program.');
    }
    this.#seen.add(value);
    this.#open.set(value, this.#path.length);
    const written = leaf(value) ?? this.#container(value);
    this.#open.delete(value);
    return written;
  }

  #container(value: object): unknown {
    if (Array.isArray(value)) return Array.from(value, (item, at) => this.#at([at], item));
    if (types.isMap(value)) return { $map: this.#at(['$map'], [...value]) };
    if (types.isSet(value)) return { $set: this.#at(['$set'], [...value]) };
    if (value instanceof Error) return { $error: this.#fields(['$error'], errorFields(value)) };
    // A plain object must not be taken for one of the forms above.
    if (Object.keys(value).some((key) => key.startsWith('$'))) return { $object: this.#fields(['$object'], value) };
    return this.#fields([], value);
  }

  #fields(steps: Path, fields: object): object {
    return Object.fromEntries(Object.entries(fields).map(([key, field]) => [key, this.#at([...steps, key], field)]));
  }

  #at(steps: Path, value: unknown): unknown {
    this.#path.push(...steps);
    const written = this.write(value);
    this.#path.length -= steps.length;
    return written;
  }
}

function errorFields(error: Error): object {
  // These are not enumerable, so spreading the error would miss them.
  const { name, message, stack, cause, errors } = error as Error & { errors?: unknown };
  const fields = { name, message, ...(error as object), cause, errors, stack };
  return Object.fromEntries(Object.entries(fields).filter(([, field]) => field !== undefined));
}

/**
 * Any value that a call can return, as one that `JSON.stringify` writes without loss. What JSON lacks becomes an
 * object with a key that starts with `$`, such as `{ "$bigint": "1" }`. A part that is shared is written each time.
 */
export function toJsonValue(value: unknown): unknown {
  return new Writer().write(value);
}
