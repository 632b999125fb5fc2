import { callback, checkOptions, type Rules } from './option-checks.ts';

/**
 * How a call was made. A `batch` is outgoing only, and its `args` are one list for each entry. Where it arrives, each
 * entry counts as a call of its own.
 */
export type CallKind = 'call' | 'tell' | 'batch' | 'stream' | 'post' | 'reminder';

/** A call, as an interceptor sees it. */
export interface InterceptedCall {
  /** The id of the actor that is called. */
  readonly actorId: string;
  /** The name of the method. */
  readonly method: string;
  /** How the call was made. */
  readonly kind: CallKind;
  /** The arguments. An interceptor may change or replace them before it calls `next`. */
  args: unknown[];
  /** The call's headers. An interceptor may change them before it calls `next`. */
  readonly headers: Record<string, string>;
}

/** A call that has reached its actor. */
export interface InterceptedIncomingCall extends InterceptedCall {
  /** The export name of the actor's class. */
  readonly type: string;
  /** The actor's instance. */
  readonly actor: object;
}

/** Code that runs around calls. `next` goes on with the call, and gives its result. The caller gets what the function returns. */
export interface Interceptor {
  /** Runs in the actor, around its method, with the lock. Default: none. */
  incoming?(call: InterceptedIncomingCall, next: () => Promise<unknown>): unknown;
  /** Runs in the caller, around the sending. Default: none. */
  outgoing?(call: InterceptedCall, next: () => Promise<unknown>): unknown;
}

// Registered, since an actors module may use another copy of this package.
const BRAND = Symbol.for('actorcluster.interceptor');

const RULES: Rules<Interceptor> = { incoming: callback, outgoing: callback };

/** Makes an entry for `interceptors`: an export of the actors module, or an option of a client. */
export function defineInterceptor(interceptor: Interceptor): Interceptor {
  checkOptions(interceptor, RULES, 'defineInterceptor');
  return Object.freeze({ ...interceptor, [BRAND]: true });
}

export function isInterceptor(value: unknown): value is Interceptor {
  return typeof value === 'object' && value !== null && BRAND in value;
}

/** The interceptors of an actors module. An export of that name that serves another purpose gives none. */
export function interceptorsOf({ interceptors }: Record<string, unknown>): Interceptor[] {
  return Array.isArray(interceptors) ? interceptors.filter(isInterceptor) : [];
}

export type Intercept<Call> = (call: Call, next: () => Promise<unknown>) => unknown;

/** Runs `last` inside the chain, whose first function is the outermost. All that needs no `await` happens at once. */
export function intercept<Call>(chain: readonly Intercept<Call>[], call: Call, last: () => unknown): Promise<unknown> {
  const from = (index: number): Promise<unknown> =>
    new Promise((resolve) => {
      const step = chain[index];
      resolve(step ? step(call, () => from(index + 1)) : last());
    });
  return from(0);
}
