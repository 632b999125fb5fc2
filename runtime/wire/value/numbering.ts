import { tooManyObjects } from './refusal.ts';
import { MAX_OBJECTS } from './tree.ts';

/** Up to this many objects, searching a list is faster than filling a `Map`. */
const MAX_LISTED = 64;

/** Numbers the objects of one value in the order they begin, so that an object that comes again is known. */
export class Numbering {
  count = 0;
  readonly #first: (object | undefined)[] = [];
  #all: Map<object | undefined, number> | undefined;

  /** Uses up a number, for an object that cannot come again. */
  skip(): void {
    this.#first.push(undefined);
    this.count++;
  }

  /** The number that `object` has been given; or -1, in which case it gets the next. */
  meet(object: object): number {
    if (this.count >= MAX_LISTED) return this.#meetAmongMany(object);
    const number = this.#first.indexOf(object);
    if (number < 0) this.count = this.#first.push(object);
    return number;
  }

  #meetAmongMany(object: object): number {
    const all = (this.#all ??= new Map(this.#first.map((each, number) => [each, number])));
    const number = all.get(object);
    if (number !== undefined) return number;
    if (all.size === MAX_OBJECTS) throw tooManyObjects();
    all.set(object, this.count++);
    return -1;
  }
}
