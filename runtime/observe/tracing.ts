// OpenTelemetry spans for calls, in a process that has registered an SDK.
//
// Every copy of `@opentelemetry/api` 1.x meets the others in one global object. Reading that object needs no import, so
// a process with no SDK loads nothing, and it does not matter where the user's copy is installed.
import type { Attributes, Context, ContextManager, Span, SpanContext } from '@opentelemetry/api';
import type { SpanOptions, TextMapPropagator, TracerProvider } from '@opentelemetry/api';
import { ActorError, messageOf } from '../actor/errors.ts';
import { parseKeyedId } from '../actor/keyed-id.ts';
import type { Headers } from '../wire/messages.ts';
import { THIS_VERSION } from '../wire/protocol.ts';

const API = Symbol.for('opentelemetry.js.api.1');
const SPAN = Symbol.for('OpenTelemetry Context Key SPAN');
/** The values of `SpanKind` and `SpanStatusCode`. */
const KINDS = { internal: 0, server: 1, client: 2 } as const;
const ERROR = 2;

interface Sdk {
  trace: TracerProvider;
  context: ContextManager;
  propagation?: TextMapPropagator;
}

function sdk(): Sdk | undefined {
  const registered = (globalThis as { [API]?: Partial<Sdk> })[API];
  return registered?.trace && registered.context ? (registered as Sdk) : undefined;
}

export function isTracing(): boolean {
  return sdk() !== undefined;
}

function contextOf(values: Map<symbol, unknown>): Context {
  return {
    getValue: (key) => values.get(key),
    setValue: (key, value) => contextOf(new Map(values).set(key, value)),
    deleteValue: (key) => contextOf(new Map([...values].filter(([each]) => each !== key))),
  };
}

function spanIn(context: Context): SpanContext | undefined {
  return (context.getValue(SPAN) as Span | undefined)?.spanContext();
}

function extract({ propagation }: Sdk, headers: Headers | undefined): Context {
  const empty = contextOf(new Map());
  if (!headers || !propagation) return empty;
  return propagation.extract(empty, headers, { keys: Object.keys, get: (from: Headers, name) => from[name] });
}

/** The span of one call, in its caller or in its actor. */
export class CallSpan {
  readonly #span: Span;
  readonly #context: Context;

  constructor(
    private readonly sdk: Sdk,
    name: string,
    options: SpanOptions,
    parent: Context,
  ) {
    const attributes = { 'rpc.system.name': 'actorcluster', 'rpc.method': name, ...options.attributes };
    const tracer = sdk.trace.getTracer('actorcluster', THIS_VERSION.release);
    this.#span = tracer.startSpan(name, { ...options, attributes }, parent);
    this.#context = parent.setValue(SPAN, this.#span);
  }

  get ids(): SpanContext {
    return this.#span.spanContext();
  }

  /** A copy of the headers that names this span as the parent. */
  inject(headers: Headers | undefined): Headers {
    const copy = { ...headers };
    this.sdk.propagation?.inject(this.#context, copy, { set: (into: Headers, name, value) => (into[name] = value) });
    return copy;
  }

  /** Runs `work` with this span as the active one. */
  run<Result>(work: () => Result): Result {
    return this.sdk.context.with(this.#context, work);
  }

  /** Ends the span. `failure` holds what the call threw, if it did. */
  end(failure?: { error: unknown }): void {
    const span = this.#span;
    if (failure) {
      const { error } = failure;
      const type = error instanceof ActorError ? error.code : error instanceof Error ? error.name : '_OTHER';
      span.setAttributes({ 'rpc.status_code': error instanceof ActorError ? type : 'THROWN', 'error.type': type });
      span.setStatus({ code: ERROR, message: messageOf(error) });
      if (error instanceof Error) span.recordException(error);
    } else span.setAttribute('rpc.status_code', 'OK');
    span.end();
  }
}

/** Undefined with no SDK. Where no span is active, a `traceparent` among the headers names the parent. */
export function startClientSpan(actorId: string, method: string, headers: Headers | undefined): CallSpan | undefined {
  const api = sdk();
  if (!api) return undefined;
  const active = api.context.active();
  const parent = spanIn(active) || !headers ? active : extract(api, headers);
  // A caller knows the class of a keyed actor only.
  const type = parseKeyedId(actorId)?.type;
  const options = { kind: KINDS.client, attributes: { 'actorcluster.actor.id': actorId } };
  return new CallSpan(api, type === undefined ? method : `${type}/${method}`, options, parent);
}

export interface ServedCall {
  /** `Type/method`. */
  name: string;
  attributes: Attributes;
  headers: Headers | undefined;
  /** When it reached its pool, in milliseconds since 1970. */
  startTime: number;
  /** Whether it begins a trace of its own, with a link to its sender. Otherwise a chain of posts would be one endless trace. */
  later: boolean;
}

export function startServerSpan({ name, attributes, headers, startTime, later }: ServedCall): CallSpan | undefined {
  const api = sdk();
  if (!api) return undefined;
  const parent = extract(api, headers);
  const sender = later && spanIn(parent);
  const options = { kind: KINDS.server, attributes, startTime, ...(sender && { links: [{ context: sender }] }) };
  return new CallSpan(api, name, options, sender ? parent.deleteValue(SPAN) : parent);
}

/** The span of an automatic batch, which belongs to no single trace, and links to the span of each call in it. */
export function startBatchSpan(name: string, attributes: Attributes, members: CallSpan[]): CallSpan | undefined {
  const api = sdk();
  const links = members.map(({ ids }) => ({ context: ids }));
  return api && new CallSpan(api, name, { kind: KINDS.internal, attributes, links }, contextOf(new Map()));
}

/** The fields by which a log record names the active span, if there is one. */
export function traceFields(): { trace_id: string; span_id: string } | undefined {
  const api = sdk();
  const ids = api && spanIn(api.context.active());
  return ids && { trace_id: ids.traceId, span_id: ids.spanId };
}
