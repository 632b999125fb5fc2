import { ActorError } from '../../actor/errors.ts';
import { MAX_PENDING_CALLS, MAX_VALUE_BYTES } from '../../actor/limits.ts';
import {
  anyList,
  checkOptions,
  checkValue,
  flag,
  integer,
  milliseconds,
  rule,
  type Rules,
} from '../../actor/option-checks.ts';
import type { CallOptions, MapOptions } from '../../actor/ref.ts';
import { Form } from '../../wire/messages.ts';
import { encodeValue, payloadToBytes, releasePayload, totalSize, type Payload } from '../../wire/payload.ts';
import type { Callee, Caller } from '../calls/caller.ts';
import { openMap, type MapJob } from '../calls/map.ts';
import { openStream } from '../calls/stream.ts';
import { callAll } from '../replicas/call-all.ts';
import { abortSignal } from './cluster-options.ts';

/** Gives the caller on whose behalf a ref is being used. In a pool, that is whichever actor is running. */
export type CurrentCaller = () => Caller;

interface BoundCallee extends Callee {
  readonly caller: CurrentCaller;
}

const CALL_RULES: Rules<CallOptions> = {
  timeoutMs: milliseconds,
  afterMs: milliseconds,
  signal: abortSignal,
  detached: flag,
  key: rule('a string or a finite number', (value) => typeof value === 'string' || Number.isFinite(value)),
  retries: integer(0),
};

const MAP_RULES: Rules<MapOptions> = { args: anyList, ordered: flag, concurrency: integer(1, MAX_PENDING_CALLS) };

const iterable = rule(
  'an iterable or an async iterable',
  (value) => Symbol.iterator in Object(value) || Symbol.asyncIterator in Object(value),
);

/** Arguments as they were at one moment, or the reason why they cannot be sent. */
class Captured {
  readonly #payload: Payload | undefined;
  readonly #failure: { error: unknown } | undefined;

  constructor(
    readonly callee: Callee,
    args: unknown[],
  ) {
    try {
      this.#payload = capture(callee, args);
    } catch (error) {
      this.#failure = { error };
    }
  }

  payload(): Payload {
    if (this.#failure) throw this.#failure.error;
    return this.#payload as Payload;
  }
}

function capture({ actorId, method }: Callee, args: unknown[]): Payload {
  try {
    return encodeValue(args, 'args', 1);
  } catch (error) {
    if (!(error instanceof ActorError)) throw error;
    throw new ActorError(error.code, `${actorId}.${method} was not sent. ${error.message}`, { actorId });
  }
}

function batchArguments({ actorId, method }: Callee, given: unknown[]): Payload[] {
  const entries: unknown[] = given.length === 1 && Array.isArray(given[0]) ? given[0] : given;
  const payloads = new Array<Payload>(entries.length);
  for (let index = 0; index < entries.length; index++) {
    const entry = entries[index];
    if (!(entry instanceof Captured) || entry.callee.method !== method || entry.callee.actorId !== actorId) {
      const found = entry instanceof Captured ? `is for ${entry.callee.actorId}.${entry.callee.method}` : 'is not one';
      const message = `A batch of ${actorId}.${method} takes entries from that method's delay(), and entry ${index} ${found}.`;
      throw new ActorError('BAD_BATCH', message, { actorId });
    }
    payloads[index] = entry.payload();
  }
  const bytes = totalSize(payloads);
  if (bytes <= MAX_VALUE_BYTES) return payloads;
  const message = `A batch of ${actorId}.${method} has ${bytes} bytes of arguments, and the limit is 256 MiB. Split it.`;
  throw new ActorError('TOO_LARGE', message, { actorId });
}

/** Every failure of a call is a rejection, also one that is known at once. */
function start(callee: BoundCallee, form: number, args: unknown[]): Promise<unknown> {
  try {
    const payloads = form & Form.Batch ? batchArguments(callee, args) : [capture(callee, args)];
    return form & Form.Tell
      ? callee.caller().tell(callee, form, payloads)
      : callee.caller().call(callee, form, payloads);
  } catch (error) {
    return Promise.reject(error as Error);
  }
}

async function all(callee: BoundCallee, args: unknown[]): Promise<unknown[]> {
  const payload = capture(callee, args);
  const bytes = payloadToBytes(payload);
  releasePayload(payload);
  return callAll(callee.caller(), callee, bytes);
}

function map(callee: BoundCallee, items: MapJob['items'], options: MapOptions = {}): AsyncIterableIterator<unknown> {
  checkValue(items, iterable, 'The items given to map');
  checkOptions(options, MAP_RULES, 'map');
  const rest = [...(options.args ?? [])];
  return openMap({
    caller: callee.caller(),
    callee,
    items,
    options,
    capture: (item) => capture(callee, [item, ...rest]),
  });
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
      new Captured(callee, args),
  stream:
    (callee) =>
    (...args) => {
      const captured = new Captured(callee, args);
      return openStream(callee.caller(), callee, () => captured.payload());
    },
  all:
    (callee) =>
    (...args) =>
      all(callee, args),
  map: (callee) => (items, options) => map(callee, items as MapJob['items'], options as MapOptions | undefined),
  with: (callee) => (options) => {
    checkOptions(options as CallOptions, CALL_RULES, 'with');
    return refMethod({ ...callee, options: { ...callee.options, ...(options as CallOptions) } });
  },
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
