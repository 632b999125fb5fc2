import type { Cluster } from '../actor/cluster.ts';
import type { ActorRef, AnyActorRef } from '../actor/ref.ts';
import type { ClientOptions, LocalOptions } from '../start/options.ts';

/** One pool of a test's cluster. */
interface TestPool {
  /** What `placement.label` selects. Default: `'cpu'`. */
  label?: string;
}

/** Options of `startTest`. */
export interface TestOptions extends ClientOptions, Pick<LocalOptions, 'drainMs' | 'debug'> {
  /** The actors module itself, as `import * as actors` gives it, or any object with actor classes under their names. */
  actors: object;
  /** A count of pools labelled `cpu`, or a list of pools. Default: 4. */
  pools?: number | TestPool[];
  /** Device ids. Each gets one more pool, labelled `gpu`. The devices need not exist. Default: none. */
  gpus?: string[];
}

/** A cluster that runs in the test's own process. */
export interface TestCluster extends Cluster {
  /** Moves the cluster's clock forward, and resolves once what became due has run as far as it can. */
  advance(ms: number): Promise<void>;
  /** Moves the actor to another pool with its `state`, and resolves once the new instance runs. */
  move(actor: AnyActorRef | string): Promise<void>;
  /** Crashes the actor's pool, neighbours included, and resolves once its actors have started again. */
  crash(actor: AnyActorRef | string): Promise<void>;
  /** A copy of the actor's `state`, after the calls already sent have run as far as they can. */
  stateOf<Instance extends { state: unknown }>(actor: ActorRef<Instance>): Promise<Instance['state']>;
  /** The same for an actor of any type, or by its id. */
  stateOf(actor: AnyActorRef | string): Promise<unknown>;
}
