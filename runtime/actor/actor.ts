import type { Logger } from 'pino';
import type { Cluster, Placement } from './cluster.ts';
import type { PoolInfo } from './info.ts';
import type { ActorRef } from './ref.ts';

/** Why an instance starts. Only a keyed actor is `woken`. */
export type StartReason = 'created' | 'moved' | 'restarted' | 'woken';

/** Why an instance ends in an orderly way. With `idle`, a keyed actor goes to sleep. */
export type StopReason = 'destroyed' | 'moved' | 'stopped' | 'idle';

/** How one method is called. */
export interface MethodOption {
  /** With `false`, calls run beside all others. Default: `true` in an `Actor`, `false` in a `StatelessActor`. */
  lock?: boolean;
  /** Promises that the method leaves `state` alone, so that a durable actor need not encode or write it. Default: `false`. */
  readOnly?: boolean;
  /** The method that takes a list of argument lists and returns a result for each. Default: none. */
  batch?: string;
  /** Merges single calls from any callers into calls of the `batch` version. Default: off. */
  autoBatch?: {
    /** The most calls in one batch. Default: 64. */
    maxSize?: number;
    /** How long the first call waits for others, in milliseconds. Default: 2. */
    maxWaitMs?: number;
  };
}

/** Options by method name, for `static methods`. */
export type MethodOptions = Record<string, MethodOption>;

/** When a reminder fires, and what it calls. It needs one of `afterMs`, `at` and `everyMs`. */
export interface ReminderOptions<Name = string> {
  /** The method to call. */
  method: Name;
  /** The method's arguments. Default: `[]`. */
  args?: unknown[];
  /** Fires after this many milliseconds. Default: `everyMs`. */
  afterMs?: number;
  /** Fires at this time: a date, or milliseconds since 1970. Default: none. */
  at?: Date | number;
  /** Fires again at this interval, in milliseconds. Default: it fires once. */
  everyMs?: number;
}

/** A reminder that is set. */
export interface ReminderInfo {
  /** Unique within its actor. */
  name: string;
  /** The method that it calls. */
  method: string;
  /** The method's arguments. */
  args: unknown[];
  /** When it fires next, in milliseconds since 1970. */
  at: number;
  /** Its interval in milliseconds, if it repeats. */
  everyMs: number | undefined;
  /** How often in a row its method has thrown. */
  failures: number;
}

/** Calls that an actor makes to itself later. They are stored with `state`. */
export interface Reminders<Self = Actor> {
  /** Sets a reminder, in place of any other of that name. */
  set(name: string, options: ReminderOptions<keyof Self & string>): void;
  /** Removes a reminder, and returns whether there was one. */
  clear(name: string): boolean;
  /** The reminders that are set, the earliest first. */
  list(): ReminderInfo[];
}

/** What an actor knows of itself and its surroundings. */
export interface ActorContext<Self = Actor, Event = unknown> {
  /** The actor's id. */
  readonly id: string;
  /** The key of a keyed actor; undefined in a created one. */
  readonly key: string | undefined;
  /** The actor's reminders. */
  readonly reminders: Reminders<Self>;
  /** Sends a copy of the event to every subscriber. A durable actor's event leaves once the change is stored. */
  publish(event: Event): void;
  /** The actor's own ref. */
  readonly self: ActorRef<Self>;
  /** The cluster that the actor runs in. */
  readonly cluster: Cluster;
  /** The pool that hosts this instance. */
  readonly pool: PoolInfo;
  /** A pino logger whose lines carry the actor and its pool. */
  readonly log: Logger;
  /** The headers of the running call. Outside a call, and in an automatic batch, there are none. */
  readonly headers: Readonly<Record<string, string>>;
  /** Aborts when the running call times out or is cancelled. Outside a call it is `lifetime`. */
  readonly signal: AbortSignal;
  /** Aborts when this instance begins to move or to end. A long call or a stream should then end early. */
  readonly leaving: AbortSignal;
  /** Aborts when this instance ends. Timers run outside the lock, and must be stopped by it. */
  readonly lifetime: AbortSignal;
  /** Awaits `promise` with the lock released, so that other calls can run meanwhile, then takes the lock again. */
  unlocked<Value>(promise: PromiseLike<Value> | Value): Promise<Value>;
}

// Registered symbols, since an actors module may extend another copy of these classes.
export const CONTEXT = Symbol.for('actorcluster.context');
export const LOCKS_BY_DEFAULT = Symbol.for('actorcluster.locks');

/** An object that lives in a pool and runs one call at a time. Its field `state` moves with it. `Event` is what it publishes. */
export class Actor<Event = unknown> {
  /** Options by method name. Inherited, and merged by name. Default: none. */
  static methods: MethodOptions = {};

  /** The version of the shape of `state`. An older state goes through the class's `static migrate(state, from)`. Default: 0. */
  static stateVersion = 0;

  /** For keyed actors: whether `state` is stored before each reply. Default: `true`. */
  static durable = true;

  /** For keyed actors: after how many milliseconds with no call one goes to sleep. Default: 120,000. */
  static idleMs = 120_000;

  /** For keyed actors: where they run. Default: in any `cpu` pool. */
  static placement: Pick<Placement, 'label' | 'group' | 'gpu' | 'memory'> = {};

  /** The actor's id, ref, cluster, pool, log and signals. Usable from `postCreate` on. */
  get ctx(): ActorContext<this, Event> {
    const context = Reflect.get(this, CONTEXT) as ActorContext<this, Event> | undefined;
    if (context) return context;
    throw new Error('this.ctx is usable from postCreate on, in an actor made by createActor.');
  }

  /** Runs when an instance starts, after `state` is restored and before any call. */
  postCreate(_reason: StartReason): void | Promise<void> {}

  /** Runs when an instance ends in an orderly way, after its calls and before `state` is saved. */
  preDestroy(_reason: StopReason): void | Promise<void> {}
}

/** An actor whose calls run concurrently. */
export class StatelessActor<Event = unknown> extends Actor<Event> {}

Object.defineProperty(Actor, LOCKS_BY_DEFAULT, { value: true });
Object.defineProperty(StatelessActor, LOCKS_BY_DEFAULT, { value: false });

/** A class that extends `Actor`. */
export type ActorClass<Instance extends Actor = Actor, Args extends unknown[] = never> = new (
  ...args: Args
) => Instance;

export function isActorClass(value: unknown): value is ActorClass {
  return typeof value === 'function' && LOCKS_BY_DEFAULT in value;
}

const RESERVED = new Set(['postCreate', 'preDestroy', 'then', 'toJSON']);

/** Whether a method of this name can be called through a ref. */
export function isCallableName(name: string): boolean {
  return !name.startsWith('_') && !RESERVED.has(name) && !(name in Object.prototype);
}
