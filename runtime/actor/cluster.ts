import type { DeployOptions, DeployResult } from './deploy.ts';
import type { ClusterEvent } from './events.ts';
import type { ActorInfo, PoolInfo } from './info.ts';
import type { ActorRef, AnyActorRef } from './ref.ts';
import type { Shared, ShareOptions } from './shared.ts';

/** Where an actor may live. The options from `label` to `dedicated` hold for life; the rest choose the first home. */
export interface Placement {
  /** The label of the pool. Default: that of the pool named below, else `gpu` in a group with GPUs, else `cpu`. */
  label?: string;
  /** The group of the worker. Default: any. */
  group?: string;
  /** A mark: no two actors with the same mark share a pool. Default: none. */
  exclusive?: string;
  /** Books this share of one GPU, above 0 and up to 1. The share is not enforced. Default: none. */
  gpu?: number;
  /** Books this much of a worker's memory: bytes, or a size such as `'2 GiB'`. It is not enforced. Default: none. */
  memory?: number | string;
  /** Gives the actor a process of its own, wherever it moves. That process ends with it. Default: `false`. */
  dedicated?: boolean;
  /** The name of the worker. Default: any. */
  worker?: string;
  /** The id of the pool. Default: any. */
  pool?: string;
  /** The pool's number within its worker. Needs `worker` where there are several. Default: any. */
  index?: number;
  /** An actor whose pool to share. Default: none. */
  near?: AnyActorRef;
  /** How to choose among the pools that fit; a function runs in the caller. Default: `'least-loaded'`. */
  strategy?: 'least-loaded' | 'random' | ((candidates: PoolInfo[]) => PoolInfo);
}

/** Limits the wait of `createActor`, `destroyActor` or `restartActor`. */
export interface WaitOptions {
  /** Rejects with `TIMEOUT` after this many milliseconds. Default: none. */
  timeoutMs?: number;
  /** Rejects with `CANCELLED` when it aborts. Default: none. */
  signal?: AbortSignal;
}

/** Options of `createActor`. If its timeout or signal ends the wait, the actor that it began to create is removed. */
export interface CreateOptions<Args extends unknown[] = unknown[]> extends WaitOptions {
  /** The constructor's arguments. Default: `[]`. */
  args?: Args;
  /** Any text of 1 to 256 UTF-8 bytes, unique in the cluster. Default: random. */
  id?: string;
  /** Returns the existing actor of that id and type in place of `ACTOR_EXISTS`. Default: `false`. */
  getIfExists?: boolean;
  /** Creates the actor again from `args` after its process dies; with `false` it is removed. Default: `true`. */
  restart?: boolean;
  /** Stores `state` before each reply. Needs `restart`, and locally `dataDir`. Default: `false`. */
  durable?: boolean;
  /** Where the actor may live. Default: the least-loaded `cpu` pool. */
  placement?: Placement;
  /** Variables for the actor's process, over the worker's own. Needs `placement.dedicated`. Default: none. */
  env?: Record<string, string>;
  /** With `false`, the actor is never moved to even out the load. Default: `true`. */
  rebalance?: boolean;
  /** Destroys the actor when the client or the actor that created it is gone. Default: `false`. */
  endWithCreator?: boolean;
}

/** Options of `createReplicas`. The id names the whole set, and the other options apply to each replica. */
export interface ReplicasOptions<Args extends unknown[] = unknown[]> extends Omit<CreateOptions<Args>, 'durable'> {
  /** How many replicas there are, spread over the workers. Default: one in every pool that fits, as pools come and go. */
  replicas?: number;
}

/** Options of `restartActor`. */
export interface RestartOptions extends WaitOptions {
  /** `'current'` puts the actor onto this client's code, with its state. Default: it keeps its code. */
  code?: 'current';
}

/** Which actors `listActors` gives. Default: all. */
export interface ActorFilter {
  /** The export name of the class. */
  type?: string;
  /** The name of a worker. */
  worker?: string;
  /** The id of a pool. */
  pool?: string;
}

/** Options of `addPool`. */
export interface AddPoolOptions {
  /** The worker that gets the pool. Default: the one with the fewest pools. */
  worker?: string;
  /** The pool's label. Default: `cpu`. */
  label?: string;
  /** Variables for the pool's process, over the worker's own. Default: none. */
  env?: Record<string, string>;
}

/** The options are required where the constructor needs arguments. */
type CreateArguments<Args extends unknown[], Options> = [] extends Args
  ? [options?: Options]
  : [options: Options & { args: Args }];

/** No value has this type. It puts its text into the compiler's error, which would otherwise speak only of `string`. */
type Hint<Text extends string> = Record<Text, never>;
type ArgsHint = 'a class, with the option args for its constructor';

/** A ref whose actor's type is not given: any method can be called, with any arguments. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
type Untyped = any;

/** The ref for `Instance`, or an unchecked one where no type was given. */
type RefTo<Instance> = unknown extends Instance ? Untyped : ActorRef<Instance>;

/** What marks an instance of `Actor`. The class itself is not named here, since its `ctx` holds a `Cluster`. */
interface ActorLike {
  readonly ctx: { readonly id: string };
  postCreate(reason: never): unknown;
  preDestroy(reason: never): unknown;
}

/** Options of `subscribe`. */
export interface SubscribeOptions {
  /** Ends the subscription with `CANCELLED` when it aborts. Default: none. */
  signal?: AbortSignal;
}

/** What an actor publishes. */
type EventOf<Instance> = Instance extends { readonly ctx: { publish(event: infer Event): void } } ? Event : unknown;

/** A handle on a running cluster, local or remote. */
export interface Cluster extends AsyncDisposable {
  /** Creates an actor, and resolves with its ref once `postCreate` has run. */
  createActor<Instance extends ActorLike, Args extends unknown[]>(
    type: new (...args: Args) => Instance,
    ...options: CreateArguments<NoInfer<Args>, CreateOptions<NoInfer<Args>>>
  ): Promise<ActorRef<Instance>>;
  /** Creates an actor by the export name of its class. */
  createActor<Instance = unknown>(type: string | Hint<ArgsHint>, options?: CreateOptions): Promise<RefTo<Instance>>;
  /** Creates a set of equal actors behind one ref, and resolves with that ref once the first replicas serve. */
  createReplicas<Instance extends ActorLike, Args extends unknown[]>(
    type: new (...args: Args) => Instance,
    ...options: CreateArguments<NoInfer<Args>, ReplicasOptions<NoInfer<Args>>>
  ): Promise<ActorRef<Instance>>;
  /** Creates a replica set by the export name of its class. */
  createReplicas<Instance = unknown>(
    type: string | Hint<ArgsHint>,
    options?: ReplicasOptions,
  ): Promise<RefTo<Instance>>;
  /** Fixes the number of a set's replicas, and resolves once it has that many, or as many as fit. */
  scaleReplicas(set: AnyActorRef | string, count: number): Promise<void>;
  /** The ref of a keyed actor, which always exists. Its first call starts it, with no arguments. */
  actor<Instance extends ActorLike>(type: new () => Instance, key: string): ActorRef<Instance>;
  /** The ref of a keyed actor, by the export name of its class. */
  actor<Instance = unknown>(type: string, key: string): RefTo<Instance>;
  /** The ref of an existing actor, or `ACTOR_NOT_FOUND`. */
  actorRef<Instance = unknown>(id: string): Promise<RefTo<Instance>>;
  /** Whether the actor exists. */
  hasActor(actor: AnyActorRef | string): Promise<boolean>;
  /** Lets the calls already sent finish, then removes the actor and its stored state. */
  destroyActor(actor: AnyActorRef | string, options?: WaitOptions): Promise<void>;
  /** Starts a new instance with the actor's state, as a move does. Also clears `failed`. */
  restartActor(actor: AnyActorRef | string, options?: RestartOptions): Promise<void>;
  /** Moves all actors of this client's types onto its code, a few at a time. If one fails, it puts the others back. */
  deploy(options?: DeployOptions): Promise<DeployResult>;
  /** Kills the actor's process, neighbours included, and resolves once it is dead. */
  killActor(actor: AnyActorRef | string): Promise<void>;
  /** The actor's type, status, place and history. */
  describeActor(actor: AnyActorRef | string): Promise<ActorInfo>;
  /** Describes every actor, or those that match the filter. */
  listActors(filter?: ActorFilter): AsyncIterable<ActorInfo>;
  /** Stores a value for all actors to read, with up to 4 GiB of binary data. It lives until it is released. */
  share<Value>(value: Value, options?: ShareOptions): Promise<Shared<Value>>;
  /** The pools that are running. */
  pools(): Promise<PoolInfo[]>;
  /** Adds a pool, which lasts as long as its worker. */
  addPool(options?: AddPoolOptions): Promise<PoolInfo>;
  /** Moves the pool's actors away, with their state, and ends it. */
  removePool(id: string): Promise<void>;
  /** What happens in the cluster from now on, until the loop is left or the cluster is closed. */
  events(): AsyncIterableIterator<ClusterEvent>;
  /** Resolves with what the actor publishes from then on. Where events may be missing, the loop ends with an error. */
  subscribe<Instance>(
    actor: ActorRef<Instance>,
    options?: SubscribeOptions,
  ): Promise<AsyncIterableIterator<EventOf<Instance>>>;
  /** Subscribes to an actor of any type, or by its id. */
  subscribe<Event = unknown>(
    actor: AnyActorRef | string,
    options?: SubscribeOptions,
  ): Promise<AsyncIterableIterator<Event>>;
  /** Delivers accepted tells, then rejects pending calls with `CLOSED`. A local cluster stops; a remote one lives on. */
  close(): Promise<void>;
  /** The dashboard's URL, where it is known. */
  readonly webEndpoint?: string | undefined;
}
