import type { Logger } from 'pino';
import type { Cluster } from './cluster.ts';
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

/** What an actor knows of itself and its surroundings. */
export interface ActorContext<Self = Actor> {
  /** The actor's id. */
  readonly id: string;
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

/** An object that lives in a pool and runs one call at a time. Its field `state` moves with it. */
export class Actor {
  /** Options by method name. Inherited, and merged by name. Default: none. */
  static methods: MethodOptions = {};

  /** The actor's id, ref, cluster, pool, log and signals. Usable from `postCreate` on. */
  get ctx(): ActorContext<this> {
    const context = Reflect.get(this, CONTEXT) as ActorContext<this> | undefined;
    if (context) return context;
    throw new Error('this.ctx is usable from postCreate on, in an actor made by createActor.');
  }

  /** Runs when an instance starts, after `state` is restored and before any call. */
  postCreate(_reason: StartReason): void | Promise<void> {}

  /** Runs when an instance ends in an orderly way, after its calls and before `state` is saved. */
  preDestroy(_reason: StopReason): void | Promise<void> {}
}

/** An actor whose calls run concurrently. */
export class StatelessActor extends Actor {}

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
