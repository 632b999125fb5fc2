// A library's error often holds sockets, clients and callbacks beside its data. The caller needs the data all the same.
import { refId } from '../../actor/ref-id.ts';
import { builtInName } from './classes.ts';
import { fieldsOf, hiddenObjectsOf, isError, SENT_WHOLE } from './errors.ts';
import { preview, propertyStep } from './refusal.ts';
import { defineField } from './tree.ts';

/** The field in which an error lists the paths of what was left out. */
const OMITTED = 'omitted';
const MAX_LISTED = 100;
const MAX_DEPTH = 100;
/** What is kept of an HTTP response, be it that of `fetch` or that of `node:http`. */
const RESPONSE_FIELDS = ['status', 'statusCode', 'statusText', 'statusMessage', 'ok', 'url', 'body'];
const LEFT_OUT = Symbol('left out');

/**
 * A copy of what was thrown, with only the parts that `canSend` accepts, and a list of the others. Undefined unless it
 * is an error or a plain object. With `wholeFields`, a field is kept or left out as a whole.
 */
export function sendableCopy(thrown: unknown, canSend: (value: unknown) => boolean, wholeFields: boolean): unknown {
  if (!['Error', 'Object'].includes(containerKind(thrown) ?? '')) return undefined;
  const copier = new Copier(canSend, wholeFields ? 1 : MAX_DEPTH);
  const copy = copier.copy(thrown, '', 0) as Record<string, unknown>;
  const { omitted } = copier;
  if (omitted.length === 0) return copy;
  const listed = omitted.slice(0, MAX_LISTED);
  if (omitted.length > MAX_LISTED) listed.push(`and ${omitted.length - MAX_LISTED} more`);
  // An error that has come from another actor may have such a list already. Another field of that name is the user's.
  const earlier = copy[OMITTED] ?? [];
  if (Array.isArray(earlier)) defineField(copy, OMITTED, [...(earlier as unknown[]), ...listed]);
  else defineField(copy, `_${OMITTED}`, listed);
  return copy;
}

/** Whether an error, or one of its causes, has fields that `sendableCopy` keeps and the codec alone would not. */
export function hidesObjects(thrown: unknown): boolean {
  for (let error = thrown, depth = 0; containerKind(error) === 'Error' && depth < MAX_DEPTH; depth++) {
    if (hiddenObjectsOf(error as Error).length > 0) return true;
    error = (error as Error).cause;
  }
  return false;
}

function containerKind(value: unknown): string | undefined {
  if (typeof value !== 'object' || value === null || typeof refId(value) === 'string') return undefined;
  const prototype = Object.getPrototypeOf(value) as object | null;
  const kind = prototype === null ? 'Object' : (builtInName(prototype) ?? (isError(value) ? 'Error' : ''));
  return ['Object', 'Error', 'Array', 'Map', 'Set'].includes(kind) ? kind : undefined;
}

class Copier {
  readonly omitted: string[] = [];
  readonly #copies = new Map<unknown, object>();

  constructor(
    private readonly canSend: (value: unknown) => boolean,
    private readonly maxDepth: number,
  ) {}

  copy(value: unknown, path: string, depth: number): unknown {
    const kind = containerKind(value);
    if (this.#copies.has(value)) return this.#copies.get(value);
    if (kind === undefined || depth >= this.maxDepth) return this.#whole(value, path);
    if (kind === 'Map') return this.#map(value as Map<unknown, unknown>, path, depth);
    if (kind === 'Set') return this.#set(value as Set<unknown>, path, depth);
    const source = value as object;
    const copy = kind === 'Array' ? new Array<unknown>((source as unknown[]).length) : blankLike(source, kind);
    this.#copies.set(source, copy);
    for (const key of kind === 'Error' ? fieldsOf(source as Error) : Object.keys(source)) {
      const field = this.#read(() => Reflect.get(source, key), path + propertyStep(key), depth);
      if (field !== LEFT_OUT) defineField(copy, key, field, Object.prototype.propertyIsEnumerable.call(source, key));
    }
    // A library hides its internals there too, of which a part would be of no use.
    for (const key of kind === 'Error' ? hiddenObjectsOf(source as Error) : []) {
      const field = this.#whole(Reflect.get(source, key), path + propertyStep(key));
      if (field !== LEFT_OUT) defineField(copy, key, field, false);
    }
    return copy;
  }

  #whole(value: unknown, path: string): unknown {
    if (this.canSend(value)) return value;
    const fields = (value ?? {}) as Record<string, unknown>;
    if (typeof (fields.status ?? fields.statusCode) !== 'number') return this.#omit(path);
    this.#omit(`${path}.*`);
    const kept = RESPONSE_FIELDS.filter((key) => fields[key] !== undefined && this.canSend(fields[key]));
    return Object.fromEntries(kept.map((key) => [key, fields[key]]));
  }

  #read(read: () => unknown, path: string, depth: number): unknown {
    try {
      return this.copy(read(), path, depth + 1);
    } catch {
      return this.#omit(path);
    }
  }

  #map(map: Map<unknown, unknown>, path: string, depth: number): object {
    const copy = new Map<unknown, unknown>();
    this.#copies.set(map, copy);
    for (const [key, value] of map) {
      const step = `${path}.get(${preview(key)})`;
      const item = this.canSend(key) ? this.#read(() => value, step, depth) : this.#omit(step);
      if (item !== LEFT_OUT) copy.set(key, item);
    }
    return copy;
  }

  #set(set: Set<unknown>, path: string, depth: number): object {
    const copy = new Set<unknown>();
    this.#copies.set(set, copy);
    [...set].forEach((value, index) => copy.add(this.#read(() => value, `${path}.values()[${index}]`, depth)));
    copy.delete(LEFT_OUT);
    return copy;
  }

  #omit(path: string): typeof LEFT_OUT {
    this.omitted.push(path.replace(/^\./, ''));
    return LEFT_OUT;
  }
}

/** An error's name and message may come from getters of its class, which work only on the original. */
function blankLike(source: object, kind: string): object {
  const blank = Object.setPrototypeOf(kind === 'Error' ? new Error() : {}, Reflect.getPrototypeOf(source)) as object;
  if (kind !== 'Error') return blank;
  delete (blank as Error).stack;
  Object.defineProperty(blank, SENT_WHOLE, { value: true });
  for (const key of ['name', 'message'] as const) {
    if (!Object.hasOwn(source, key)) defineField(blank, key, (source as Error)[key], false);
  }
  return blank;
}
