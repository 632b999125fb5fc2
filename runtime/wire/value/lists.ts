import { inspect, types } from 'node:util';

/** Above this length, V8 makes `new Array(length)` a hash table, which is many times slower to fill. */
export const MAX_FLAT_LENGTH = 2 ** 25;
const SHORT = 8;
/** From this length on, copying an array to count its properties costs more than `inspect`. */
const LONG = 2 ** 14;
const NAMED_KEYS_ONLY = { maxArrayLength: 0, depth: 0, customInspect: false, colors: false, showHidden: false };

/** `new Array(length)`, quick to fill at any length. */
export function newList<Item>(length: number): Item[] {
  if (length <= MAX_FLAT_LENGTH) return new Array<Item>(length);
  return new Array<Item>(MAX_FLAT_LENGTH).concat(newList(length - MAX_FLAT_LENGTH));
}

/** Whether an array has an element at every index, and nothing else. */
export function isList(array: unknown[]): boolean {
  const { length } = array;
  if (length < LONG || !surelyHasNoNamedKeys(array)) {
    // Both count the properties. `keys` starts faster, but makes a string of every index.
    if ((length <= SHORT ? Object.keys(array) : Object.values(array)).length !== length) return false;
  }
  // A hole and a named property would cancel out in that count.
  for (let index = 0; index < length; index++) if (array[index] === undefined && !(index in array)) return false;
  return true;
}

/** Nothing else in Node lists the named keys of an array without its elements. `inspect` would look past a proxy. */
function surelyHasNoNamedKeys(array: unknown[]): boolean {
  return !types.isProxy(array) && /^\[\s*\.\.\. \d+ more items\s*\]$/.test(inspect(array, NAMED_KEYS_ONLY));
}
