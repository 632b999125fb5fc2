import { inspect } from 'node:util';
import { ActorError, messageOf } from '../../actor/errors.ts';
import { className } from './classes.ts';
import { MAX_BYTES, MAX_DEPTH, MAX_OBJECTS } from './tree.ts';

const SHOWN_STEPS = 12;

/**
 * Why a value cannot be sent. It gathers its path while it is thrown up through the containers, so that values which
 * can be sent pay nothing for paths.
 */
export class Refusal extends Error {
  readonly code: 'NOT_SERIALIZABLE' | 'TOO_LARGE';
  readonly #steps: string[] = [];

  /** `message` continues a sentence that begins with the path. */
  constructor(message: string, code: 'NOT_SERIALIZABLE' | 'TOO_LARGE' = 'NOT_SERIALIZABLE', options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  /** Whatever was thrown while a value was read, one step further from the root. */
  static at(step: string, thrown: unknown): Refusal {
    const refusal =
      thrown instanceof Refusal
        ? thrown
        : new Refusal(`could not be read: ${messageOf(thrown)}`, 'NOT_SERIALIZABLE', { cause: thrown });
    refusal.#steps.unshift(step);
    return refusal;
  }

  toActorError(): ActorError {
    const steps = this.#steps;
    const shown =
      steps.length > 2 * SHOWN_STEPS ? steps.toSpliced(SHOWN_STEPS, steps.length - 2 * SHOWN_STEPS, '…') : steps;
    const cause = this.cause instanceof Error ? { cause: this.cause } : {};
    return new ActorError(this.code, `${shown.join('')} ${this.message}`, cause);
  }
}

/** A step of a path, as it would be written in code. */
export function propertyStep(key: string): string {
  if (/^[A-Za-z_$][\w$]{0,63}$/.test(key)) return `.${key}`;
  return /^\d{1,10}$/.test(key) ? `[${key}]` : `[${preview(key)}]`;
}

/** A short rendering of a key. */
export function preview(key: unknown): string {
  return typeof key === 'object' && key !== null ? '…' : inspect(key, { maxStringLength: 64 });
}

export function tooLarge(): Refusal {
  return new Refusal(
    `takes the value past the limit of ${MAX_BYTES / 2 ** 20} MiB. Send it in parts, or as a stream.`,
    'TOO_LARGE',
  );
}

export function tooManyObjects(): Refusal {
  return new Refusal(
    `takes the value past the limit of ${MAX_OBJECTS} objects. Send it in parts, or as a stream.`,
    'TOO_LARGE',
  );
}

export function tooDeep(): Refusal {
  return new Refusal(`is nested more than ${MAX_DEPTH} levels deep. Flatten it, for instance to a list.`, 'TOO_LARGE');
}

export function unsupportedPrimitive(value: unknown): Refusal {
  return typeof value === 'function'
    ? new Refusal('is a function, which cannot be serialized. Send the data it needs, or a ref to an actor.')
    : new Refusal('is a symbol, which cannot be serialized. Use a string.');
}

export function unsupportedClass(value: object, prototype: object): Refusal {
  const name = className(prototype);
  const what = name ? `an instance of ${name}` : 'an object with a prototype of its own';
  return new Refusal(`is ${what}, which cannot be serialized. ${wayOut(value)}`);
}

function wayOut(value: object): string {
  if (value instanceof Promise) return 'Await it first.';
  if (value instanceof SharedArrayBuffer) return 'Send a typed array over it, whose bytes are copied.';
  if (value instanceof Map) return 'Copy it with new Map(value).';
  if (value instanceof Set) return 'Copy it with new Set(value).';
  if (Symbol.iterator in value) return 'Copy it to an array with [...value].';
  if (Symbol.asyncIterator in value) return 'Yield its items from a generator method, and call that with stream().';
  return 'Send its data as a plain object, or list its class in the valueTypes of the actors module (see defineValue).';
}

export function containsItself(name: string): Refusal {
  return new Refusal(`leads back to the ${name} that it is a part of. The encode of a value type cannot keep a cycle.`);
}

export function extraProperty(kind: string, key: string): Refusal {
  return new Refusal(`has the property ${key}, which a ${kind} cannot carry. Put the two side by side in an object.`);
}

/** Throws if `value` has an enumerable property under a symbol. */
export function refuseSymbolKeys(value: object): void {
  const keys = Object.getOwnPropertySymbols(value);
  for (let index = 0; index < keys.length; index++) {
    const key = keys[index]!;
    if (Object.prototype.propertyIsEnumerable.call(value, key)) {
      throw new Refusal(`has the key ${key.toString()}, and a symbol cannot be serialized. Use a string key.`);
    }
  }
}
