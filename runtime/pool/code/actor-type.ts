import { isCallableName, LOCKS_BY_DEFAULT, type ActorClass, type MethodOption } from '../../actor/actor.ts';
import type { Intercept, InterceptedIncomingCall, Interceptor } from '../../actor/interceptors.ts';
import {
  checkValue,
  flag,
  integer,
  invalid,
  milliseconds,
  recordOf,
  shape,
  suggest,
  text,
} from '../../actor/option-checks.ts';
import { methodStats, type MethodStats } from '../../observe/metrics/method-stats.ts';
import type { MethodTraits } from '../../wire/requests/pool.ts';
import { versionSettings, type Migrate } from './class-settings.ts';

export type Implementation = (this: unknown, ...args: unknown[]) => unknown;

const METHODS_RULE = recordOf(
  shape({
    lock: flag,
    readOnly: flag,
    batch: text,
    autoBatch: shape({ maxSize: integer(1), maxWaitMs: milliseconds }),
  }),
);

/** The user's functions for one method. */
export interface MethodCode {
  single: Implementation | undefined;
  batch: Implementation | undefined;
}

/** One method of a type, with its options resolved. It holds no user code, since calls can outlive their module. */
export class Method {
  /** `Type.method`. */
  readonly label: string;
  /** `sync`: it has only ever returned at once. */
  returns: 'unknown' | 'sync' | 'async' = 'unknown';
  autoBatch: { maxSize: number; maxWaitMs: number } | undefined;
  readOnly = false;
  #stats: MethodStats | undefined;
  #locking: Method | undefined;

  constructor(
    readonly type: string,
    readonly name: string,
    readonly locks: boolean,
    /** Its place in its type's `code`. A hook has none. */
    readonly index = -1,
  ) {
    this.label = `${type}.${name}`;
  }

  /** The method as a post or a reminder runs it: with the lock, and as a change. */
  get locking(): Method {
    if (this.locks && !this.readOnly) return this;
    return (this.#locking ??= new Method(this.type, this.name, true, this.index));
  }

  get stats(): MethodStats {
    return (this.#stats ??= methodStats(this.type, this.name));
  }
}

/** An actor class, checked and indexed once for all its activations. */
export interface ActorType {
  name: string;
  Class: ActorClass;
  methods: Map<string, Method>;
  code: MethodCode[];
  traits: MethodTraits;
  stateVersion: number;
  migrate: Migrate | undefined;
  /** Those of its module, and their `incoming` functions. */
  interceptors: Interceptor[];
  incoming: Intercept<InterceptedIncomingCall>[];
}

function lineage(start: object): object[] {
  const line: object[] = [];
  for (
    let each: object | null = start;
    each && each !== Object.prototype;
    each = Object.getPrototypeOf(each) as object
  ) {
    line.unshift(each);
  }
  return line;
}

/** Own and inherited methods by name, hidden ones too. Getters are not run. */
function implementations(Class: ActorClass): Map<string, Implementation> {
  const found = new Map<string, Implementation>();
  for (const prototype of lineage(Class.prototype as object)) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
      if (typeof value === 'function') found.set(name, value as Implementation);
      else found.delete(name);
    }
  }
  return found;
}

function declaredOptions(typeName: string, Class: ActorClass): Map<string, MethodOption> {
  const merged = new Map<string, MethodOption>();
  for (const ancestor of lineage(Class).filter((each) => Object.hasOwn(each, 'methods'))) {
    const { methods } = ancestor as { methods: Record<string, MethodOption> };
    checkValue(methods, METHODS_RULE, `${typeName}.methods`);
    for (const [name, option] of Object.entries(methods)) merged.set(name, { ...merged.get(name), ...option });
  }
  return merged;
}

function applyOption(method: Method, code: MethodCode, option: MethodOption, known: Map<string, Implementation>): void {
  const path = `${method.type}.methods.${method.name}`;
  const nearest = (name: string): string => suggest(name, [...known.keys()].filter(isCallableName));
  if (option.batch !== undefined) {
    code.batch = known.get(option.batch);
    if (!code.batch)
      throw invalid(`${path}.batch names "${option.batch}", which is no method.${nearest(option.batch)}`);
  }
  if (!isCallableName(method.name) || !(code.single ?? code.batch)) {
    throw invalid(`${path} names no method that can be called.${nearest(method.name)}`);
  }
  method.readOnly = option.readOnly === true;
  if (!option.autoBatch) return;
  if (!code.batch) throw invalid(`${path}.autoBatch needs a batch version: name one in "batch".`);
  method.autoBatch = { maxSize: option.autoBatch.maxSize ?? 64, maxWaitMs: option.autoBatch.maxWaitMs ?? 2 };
}

function traitsOf(methods: Method[]): MethodTraits {
  const lockFree = methods.filter(({ locks }) => !locks).map(({ name }) => name);
  const sizes = methods.flatMap(({ name, autoBatch }) => (autoBatch ? [[name, autoBatch.maxSize] as const] : []));
  return { lockFree, ...(sizes.length > 0 && { batchSizes: Object.fromEntries(sizes) }) };
}

/** Throws `INVALID_OPTION` if the class's `static methods` does not fit it. */
export function describeType(name: string, Class: ActorClass, interceptors: Interceptor[] = []): ActorType {
  const known = implementations(Class);
  const options = declaredOptions(name, Class);
  const locksByDefault = Reflect.get(Class, LOCKS_BY_DEFAULT) as boolean;
  const methods = new Map<string, Method>();
  const code: MethodCode[] = [];
  for (const methodName of new Set([...[...known.keys()].filter(isCallableName), ...options.keys()])) {
    const option = options.get(methodName);
    const method = new Method(name, methodName, option?.lock ?? locksByDefault, code.length);
    const functions: MethodCode = { single: known.get(methodName), batch: undefined };
    code.push(functions);
    if (option) applyOption(method, functions, option, known);
    methods.set(methodName, method);
  }
  const incoming = interceptors.flatMap((each) => each.incoming?.bind(each) ?? []);
  return {
    name,
    Class,
    methods,
    code,
    traits: traitsOf([...methods.values()]),
    interceptors,
    incoming,
    ...versionSettings(Class),
  };
}
