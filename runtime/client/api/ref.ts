import { inspect } from 'node:util';
import { REF_ID } from '../../actor/ref-id.ts';
import type { AnyActorRef } from '../../actor/ref.ts';
import { exportedValueTypes, type DecodeContext, type ErrorClass } from '../../wire/payload.ts';
import { SHARED_REF_PREFIX } from '../../actor/shared.ts';
import { SharedHandle } from '../values/handle.ts';
import { refMethod, type CurrentCaller } from './ref-method.ts';

/** What stands behind a ref. Its one visible field is the id, so that two refs to one actor compare as equal. */
class ActorRef {
  readonly [REF_ID]: string;
  readonly #caller: CurrentCaller;
  #lastName: string | undefined;
  #lastMethod: unknown;
  #methods: Map<string, unknown> | undefined;

  constructor(id: string, caller: CurrentCaller) {
    this[REF_ID] = id;
    this.#caller = caller;
  }

  static readonly handler: ProxyHandler<ActorRef> = {
    get(ref, name) {
      if (name === ref.#lastName) return ref.#lastMethod;
      if (typeof name === 'symbol' || name in ref) return Reflect.get(ref, name) as unknown;
      return name === 'then' ? undefined : ref.#method(name);
    },
  };

  toString(): string {
    return `ActorRef(${this[REF_ID]})`;
  }

  toJSON(): { actorId: string } {
    return { actorId: this[REF_ID] };
  }

  [inspect.custom](): string {
    return `ActorRef(${inspect(this[REF_ID])})`;
  }

  /** Most refs are used for one method, so the map is made only for a second. */
  #method(name: string): unknown {
    if (this.#lastName !== undefined) (this.#methods ??= new Map()).set(this.#lastName, this.#lastMethod);
    this.#lastName = name;
    this.#lastMethod =
      this.#methods?.get(name) ??
      refMethod({ actorId: this[REF_ID], method: name, options: undefined, route: undefined, caller: this.#caller });
    return this.#lastMethod;
  }
}

export function createRef(id: string, caller: CurrentCaller): AnyActorRef {
  if (id.startsWith(SHARED_REF_PREFIX)) return new SharedHandle(id.slice(SHARED_REF_PREFIX.length), caller) as never;
  return new Proxy(new ActorRef(id, caller), ActorRef.handler) as unknown as AnyActorRef;
}

/** How values are decoded for code that uses this caller and has this actors module. */
export function decodeContext(caller: CurrentCaller, exports: Record<string, unknown>): DecodeContext {
  const classes = new Map<string, ErrorClass>();
  for (const value of Object.values(exports)) {
    if (typeof value === 'function' && value.prototype instanceof Error) classes.set(value.name, value as ErrorClass);
  }
  return {
    ref: (id) => createRef(id, caller),
    errorClass: (name) => classes.get(name),
    valueTypes: exportedValueTypes(exports),
  };
}
