import { MAX_PENDING_CALLS } from '../../actor/limits.ts';
import { anyList, anyObject, checkOptions, checkValue, flag, integer } from '../../actor/option-checks.ts';
import { milliseconds, rule, type Rules } from '../../actor/option-checks.ts';
import type { CallOptions, MapOptions } from '../../actor/ref.ts';
import { Form } from '../../wire/messages.ts';
import { Captured } from '../calls/arguments.ts';
import { checkedHeaders } from '../calls/headers.ts';
import { all, map, post, start, stream, type BoundCallee } from './call-forms.ts';
import { abortSignal } from './cluster-options.ts';

export type { CurrentCaller } from './call-forms.ts';

const CALL_RULES: Rules<CallOptions> = {
  timeoutMs: milliseconds,
  afterMs: milliseconds,
  signal: abortSignal,
  detached: flag,
  key: rule('a string or a finite number', (value) => typeof value === 'string' || Number.isFinite(value)),
  retries: integer(0),
  headers: anyObject,
};

const MAP_RULES: Rules<MapOptions> = { args: anyList, ordered: flag, concurrency: integer(1, MAX_PENDING_CALLS) };

const iterable = rule(
  'an iterable or an async iterable',
  (value) => Symbol.iterator in Object(value) || Symbol.asyncIterator in Object(value),
);

function withOptions(callee: BoundCallee, given: CallOptions | undefined): BoundCallee {
  checkOptions(given, CALL_RULES, 'with');
  const { actorId, method, options } = callee;
  const headers = given?.headers
    ? checkedHeaders({ ...options?.headers, ...given.headers }, `${actorId}.${method}`)
    : options?.headers;
  return { ...callee, options: { ...options, ...given, headers } };
}

type Method = (...args: unknown[]) => unknown;

const FORMS: Record<string, (callee: BoundCallee) => Method> = {
  send:
    (callee) =>
    (...args) =>
      start(callee, Form.Send, args),
  tell:
    (callee) =>
    (...args) =>
      start(callee, Form.Tell, args),
  batch:
    (callee) =>
    (...entries) =>
      start(callee, Form.Batch, entries),
  tellBatch:
    (callee) =>
    (...entries) =>
      start(callee, Form.Batch | Form.Tell, entries),
  delay:
    (callee) =>
    (...args) =>
      new Captured(callee.caller(), callee, args),
  stream:
    (callee) =>
    (...args) =>
      stream(callee, args),
  all:
    (callee) =>
    (...args) =>
      all(callee, args),
  post:
    (callee) =>
    (...args) =>
      post(callee, args),
  map:
    (callee) =>
    (items, options = {}) => {
      checkValue(items, iterable, 'The items given to map');
      checkOptions(options as MapOptions, MAP_RULES, 'map');
      return map(callee, items as Iterable<unknown>, options as MapOptions);
    },
  with: (callee) => (options) => refMethod(withOptions(callee, options as CallOptions)),
};

const CALLEE = Symbol('callee');

/** The forms are made on demand, since a program may hold a hundred thousand refs and use one form of each. */
const METHOD_PROTOTYPE = Object.create(Function.prototype) as object;
for (const [name, bind] of Object.entries(FORMS)) {
  Object.defineProperty(METHOD_PROTOTYPE, name, {
    get(this: { [CALLEE]: BoundCallee }) {
      return bind(this[CALLEE]);
    },
  });
}

/** What `ref.method` is: a function that sends, with the other forms as its properties. */
export function refMethod(callee: BoundCallee): Method {
  const method: Method & { [CALLEE]?: BoundCallee } = (...args) => start(callee, Form.Send, args);
  Object.setPrototypeOf(method, METHOD_PROTOTYPE);
  method[CALLEE] = callee;
  return method;
}
