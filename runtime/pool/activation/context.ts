import type { Logger } from 'pino';
import type { Actor, ActorContext } from '../../actor/actor.ts';
import type { Cluster } from '../../actor/cluster.ts';
import type { PoolInfo } from '../../actor/info.ts';
import { invalid } from '../../actor/option-checks.ts';
import type { ActorRef } from '../../actor/ref.ts';
import { createCluster } from '../../client/api/cluster.ts';
import type { Activation } from './activation.ts';
import { runningCall } from '../calls/running.ts';
import { unlocked } from '../calls/unlocked.ts';

/** `this.ctx`. Its parts are made on first use. */
export class Context implements ActorContext {
  readonly #activation: Activation;
  #self: ActorRef<Actor> | undefined;
  #cluster: Cluster | undefined;
  #log: Logger | undefined;

  constructor(activation: Activation) {
    this.#activation = activation;
  }

  get id(): string {
    return this.#activation.id;
  }

  get self(): ActorRef<Actor> {
    return (this.#self ??= this.#activation.type.values.ref(this.id) as ActorRef<Actor>);
  }

  get cluster(): Cluster {
    const { caller, code, host } = this.#activation;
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
    const { config, activations } = this.#activation.host;
    return { ...config.pool, pid: process.pid, actors: activations.size };
  }

  get log(): Logger {
    return (this.#log ??= this.#activation.host.log.pino.child({ actor: this.id, type: this.#activation.type.name }));
  }

  get signal(): AbortSignal {
    const call = runningCall();
    const applies = call?.activation === this.#activation && (call.state === 'running' || call.extras?.aborted);
    return applies ? call.signal : this.lifetime;
  }

  get lifetime(): AbortSignal {
    return this.#activation.lifetime;
  }

  get unlocked(): ActorContext['unlocked'] {
    return (promise) => unlocked(this.#activation.runningCall(), promise);
  }
}
