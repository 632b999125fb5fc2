import type { Logger } from 'pino';
import type { Actor, ActorContext } from '../actor/actor.ts';
import type { Cluster } from '../actor/cluster.ts';
import type { PoolInfo } from '../actor/info.ts';
import { invalid } from '../actor/option-checks.ts';
import type { ActorRef } from '../actor/ref.ts';
import { createCluster } from '../client/cluster.ts';
import type { Instance } from './instance.ts';
import { runningCall } from './running.ts';
import { unlocked } from './unlocked.ts';

/** `this.ctx`. Its parts are made on first use. */
export class Context implements ActorContext {
  readonly #instance: Instance;
  #self: ActorRef<Actor> | undefined;
  #cluster: Cluster | undefined;
  #log: Logger | undefined;

  constructor(instance: Instance) {
    this.#instance = instance;
  }

  get id(): string {
    return this.#instance.id;
  }

  get self(): ActorRef<Actor> {
    return (this.#self ??= this.#instance.type.values.ref(this.id) as ActorRef<Actor>);
  }

  get cluster(): Cluster {
    const { caller, code, host } = this.#instance;
    return (this.#cluster ??= createCluster(
      {
        caller,
        store: host.store,
        code: code === undefined ? undefined : { hash: code },
        drainMs: host.config.drainMs,
      },
      () => Promise.reject(invalid('An actor cannot close the cluster that it runs in.')),
    ));
  }

  get pool(): PoolInfo {
    const { config, instances } = this.#instance.host;
    return { ...config.pool, pid: process.pid, actors: instances.size };
  }

  get log(): Logger {
    return (this.#log ??= this.#instance.host.log.pino.child({ actor: this.id, type: this.#instance.type.name }));
  }

  get signal(): AbortSignal {
    const call = runningCall();
    const applies = call?.instance === this.#instance && (call.state === 'running' || call.extras?.aborted);
    return applies ? call.signal : this.lifetime;
  }

  get lifetime(): AbortSignal {
    return this.#instance.lifetime;
  }

  get unlocked(): ActorContext['unlocked'] {
    return (promise) => unlocked(this.#instance.runningCall(), promise);
  }
}
