import { inspect } from 'node:util';
import { invalid } from './option-checks.ts';
import { refId } from './ref-id.ts';

declare const ACTOR: unique symbol;
declare const ENTRY: unique symbol;

/** Options for the calls made through `ref.method.with(...)`. */
export interface CallOptions {
  /** Fails the call with `TIMEOUT` this many milliseconds after it is sent. Default: the cluster's `callTimeoutMs`. */
  timeoutMs?: number;
  /** Fails the call with `CANCELLED` when it aborts. Default: none. */
  signal?: AbortSignal;
  /** Delays the sending by this many milliseconds. Default: 0. */
  afterMs?: number;
  /** Lets the call go on when the method that made it is cancelled: for a result that others share. Default: `false`. */
  detached?: boolean;
  /** Calls with the same key go to the same replica, while the set is unchanged. Default: any replica. */
  key?: string | number;
  /** How often a call is repeated that a crash has cut, so that the method may run more than once. Default: 0. */
  retries?: number;
  /** Text that travels with the call, for interceptors and `ctx.headers`. At most 8 KiB. Default: none. */
  headers?: Record<string, string> | undefined;
}

/** Options of `ref.method.map`. */
export interface MapOptions<Rest extends unknown[] = unknown[]> {
  /** The arguments that follow the item in each call. Default: `[]`. */
  args?: Rest;
  /** With `false`, each result comes as soon as it is ready. Default: `true`, in the order of the items. */
  ordered?: boolean;
  /** The most items that are taken and whose results are not yet read. Default: up to 4,096, and fewer if they are large. */
  concurrency?: number;
}

type RestOf<Args extends unknown[]> = Args extends [unknown?, ...infer Rest] ? Rest : [];

/** The options are required where the method needs more than the item. */
type MapArguments<Rest extends unknown[]> = [] extends Rest
  ? [options?: MapOptions<Rest>]
  : [options: MapOptions<Rest> & { args: Rest }];

/** One call of a batch, made by `ref.method.delay(...)`. */
export interface BatchEntry<Args extends unknown[] = unknown[]> {
  /** Carries the argument types; absent at run time. */
  readonly [ENTRY]: Args;
}

/** What a stream of a method that returns `Result` yields. */
export type Yielded<Result> =
  Result extends AsyncIterable<infer Item> ? Item : Result extends Iterable<infer Item> ? Awaited<Item> : never;

/** The ways to call one method of one actor. */
export interface RefMethod<Args extends unknown[], Result> {
  /** Calls the method, and resolves with its result. */
  (...args: Args): Promise<Awaited<Result>>;
  /** Calls the method, and resolves with its result. */
  readonly send: (...args: Args) => Promise<Awaited<Result>>;
  /** Calls the method with no reply. Resolves once the call is accepted for sending, which gives backpressure. */
  readonly tell: (...args: Args) => Promise<void>;
  /** In an actor: stores the call with the actor's `state`, and delivers it afterwards. Between durable actors, exactly once. */
  readonly post: (...args: Args) => void;
  /** Makes an entry for `batch` or `tellBatch`. Sends nothing. */
  readonly delay: (...args: Args) => BatchEntry<Args>;
  /** Runs the entries in one message and one hold of the lock. A failure stops the batch and rejects the whole. */
  readonly batch: (...entries: BatchEntry<Args>[] | [readonly BatchEntry<Args>[]]) => Promise<Awaited<Result>[]>;
  /** Like `batch`, with no reply. */
  readonly tellBatch: (...entries: BatchEntry<Args>[] | [readonly BatchEntry<Args>[]]) => Promise<void>;
  /** Iterates over a generator method. Leaving the loop runs the generator's `finally`. */
  readonly stream: (...args: Args) => AsyncIterableIterator<Yielded<Awaited<Result>>>;
  /** Calls the method on every replica of a set, and resolves with their results. Any other actor gives one result. */
  readonly all: (...args: Args) => Promise<Awaited<Result>[]>;
  /** Calls the method for each item, a bounded number ahead of the reader. Leaving the loop cancels the rest. */
  readonly map: (
    items: Iterable<Args[0]> | AsyncIterable<Args[0]>,
    ...options: MapArguments<RestOf<Args>>
  ) => AsyncIterableIterator<Awaited<Result>>;
  /** The same forms, with options such as a timeout or a signal. */
  readonly with: (options: CallOptions) => RefMethod<Args, Result>;
}

type Hidden = `_${string}` | 'postCreate' | 'preDestroy' | 'then' | 'toJSON' | keyof typeof Object.prototype;

type Remote<Member> = Member extends (...args: infer Args) => infer Result ? RefMethod<Args, Result> : undefined;

/** A ref to an actor of any type. */
export interface AnyActorRef {
  /** Tells refs from other objects; absent at run time. */
  readonly [ACTOR]: true;
}

/** A typed reference to an actor. It is a value, and stays valid through moves and restarts. */
// The keys are not filtered: over the type `this`, a remapped type has no known members, and `ctx.self` needs them.
export type ActorRef<Instance> = AnyActorRef & {
  readonly [Name in keyof Instance]: Name extends Hidden ? undefined : Remote<Instance[Name]>;
};

/** The id of the actor that `ref` points to. */
export function actorId(ref: AnyActorRef): string {
  const id = refId(ref);
  if (id === undefined) throw invalid(`actorId takes a ref, not ${inspect(ref, { depth: 0 })}.`);
  return id;
}
