import { types } from 'node:util';
import { ActorError } from '../../actor/errors.ts';
import { className, isNative } from './classes.ts';
import { defineField } from './tree.ts';

/** A class of errors. Only its prototype is used: its constructor never runs. */
export type ErrorClass = abstract new (...args: never[]) => Error;

/** What an error is, apart from its fields. */
export interface ErrorIdentity {
  /** The nearest class above it that every process has. */
  builtIn: string;
  /** The classes below that one, the error's own first. */
  subclasses: string[];
  name: unknown;
  message: unknown;
}

const BUILT_IN = new Set(
  ['', 'Aggregate', 'Eval', 'Range', 'Reference', 'Suppressed', 'Syntax', 'Type', 'URI']
    .map((kind) => `${kind}Error`)
    .concat('DOMException'),
);

/** Fields that the language makes non-enumerable. */
const STANDARD_FIELDS = new Set(['cause', 'errors', 'error', 'suppressed']);

const ACTOR_ERROR_BRAND = Symbol.for('actorcluster.error');

/** Marks a copy of an error in which every field is meant to be sent. */
export const SENT_WHOLE = Symbol('sent whole');

export function isError(value: object): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

export function identify(error: Error): ErrorIdentity {
  const identity: ErrorIdentity = { builtIn: 'Error', subclasses: [], name: error.name, message: error.message };
  for (let prototype = parentOf(error); prototype; prototype = parentOf(prototype)) {
    const name = className(prototype);
    if (Object.hasOwn(prototype, ACTOR_ERROR_BRAND)) return { ...identity, builtIn: 'ActorError' };
    if (BUILT_IN.has(name) && (prototype === builtInClass(name).prototype || isNative(prototype))) {
      return { ...identity, builtIn: name };
    }
    if (name) identity.subclasses.push(name);
  }
  return identity;
}

function parentOf(object: object): object | null {
  return Object.getPrototypeOf(object) as object | null;
}

/** The keys of an error's fields. Libraries hide methods and handles in non-enumerable ones, which stay behind. */
export function fieldsOf(error: Error): string[] {
  const keys = Object.getOwnPropertyNames(error);
  if (SENT_WHOLE in error) return keys;
  return keys.filter(
    (key) => isShown(error, key) || ['string', 'number', 'boolean', 'bigint'].includes(typeof Reflect.get(error, key)),
  );
}

/** The keys of the non-enumerable fields that hold an object, which may be data or a handle. */
export function hiddenObjectsOf(error: Error): string[] {
  return Object.getOwnPropertyNames(error).filter((key) => {
    const value: unknown = isShown(error, key) ? undefined : Reflect.get(error, key);
    return typeof value === 'object' && value !== null;
  });
}

function isShown(error: Error, key: string): boolean {
  return STANDARD_FIELDS.has(key) || Object.prototype.propertyIsEnumerable.call(error, key);
}

/** A real error of the nearest class known here, with no fields yet. */
export function blankError(identity: ErrorIdentity, find: (className: string) => ErrorClass | undefined): Error {
  const { builtIn, subclasses, name, message } = identity;
  const error = builtIn === 'DOMException' ? new DOMException(String(message), String(name)) : new Error();
  delete error.stack;
  const subclass = subclasses.map((candidate) => find(candidate)).find((found) => found?.prototype instanceof Error);
  return Object.setPrototypeOf(error, (subclass ?? builtInClass(builtIn)).prototype as object) as Error;
}

/** Gives an error the name and message that its class supplied on the other side, and does not supply here. */
export function restoreInherited(error: Error, identity: ErrorIdentity): void {
  for (const key of ['name', 'message'] as const) {
    if (!Object.hasOwn(error, key) && !inherits(error, key, identity[key]))
      defineField(error, key, identity[key], false);
  }
}

function inherits(error: Error, key: 'name' | 'message', value: unknown): boolean {
  try {
    return error[key] === value;
  } catch {
    // A getter that needs a private field, which only the constructor could have made.
    return false;
  }
}

function builtInClass(name: string): ErrorClass {
  if (name === 'ActorError') return ActorError;
  return (BUILT_IN.has(name) && (Reflect.get(globalThis, name) as ErrorClass | undefined)) || Error;
}
