import type { Logger } from 'pino';
import { CONTEXT, type Actor, type ActorContext, type Reminders } from '../../actor/actor.ts';
import type { Cluster } from '../../actor/cluster.ts';
import { JOIN_GROUP, type Group, type GroupOptions } from '../../actor/collective.ts';
import type { PoolInfo } from '../../actor/info.ts';
import { parseKeyedId } from '../../actor/keyed-id.ts';
import { invalid } from '../../actor/option-checks.ts';
import type { ActorRef } from '../../actor/ref.ts';
import { createCluster } from '../../client/api/cluster.ts';
import type { Caller } from '../../client/calls/caller.ts';
import { traceFields } from '../../observe/tracing.ts';
import type { Headers } from '../../wire/messages.ts';
import { encodeToBytes } from '../../wire/records.ts';
import { runningCall } from '../calls/running.ts';
import { unlocked } from '../calls/unlocked.ts';
import type { Activation } from './activation.ts';
import { remindersOf } from './reminders-api.ts';
import type { Signals } from './signals.ts';

const NO_HEADERS = Object.freeze({});

function withTrace(fields: object): object {
  const trace = traceFields();
  return trace ? { ...trace, ...fields } : fields;
}

/** `this.ctx` of one actor object. Its parts are made on first use. */
class Context implements ActorContext {
  readonly #activation: Activation;
  /** The object keeps these if another replaces it, so that its leftover timers still see that it has ended. */
  readonly #signals: Signals;
  #self: ActorRef<Actor> | undefined;
  #cluster: { caller: Caller; api: Cluster } | undefined;
  #log: Logger | undefined;

  constructor(activation: Activation) {
    this.#activation = activation;
    this.#signals = activation.signals;
  }

  get id(): string {
    return this.#activation.id;
  }

  get key(): string | undefined {
    return parseKeyedId(this.#activation.uid)?.key;
  }

  get reminders(): Reminders<Actor> {
    return remindersOf(this.#activation);
  }

  get publish(): ActorContext['publish'] {
    const activation = this.#activation;
    return (event) => {
      // Encoding it with no subscriber too makes an event that cannot be sent fail at once, and not only in production.
      const bytes = encodeToBytes(event, 'event', activation.values);
      activation.ledger?.publish(bytes);
    };
  }

  get self(): ActorRef<Actor> {
    return (this.#self ??= this.#activation.values.ref(this.id) as ActorRef<Actor>);
  }

  get cluster(): Cluster {
    const { caller, code, pool } = this.#activation;
    if (this.#cluster?.caller === caller) return this.#cluster.api;
    const api = createCluster(
      {
        caller,
        store: pool.store,
        code: code === undefined ? undefined : { hash: code },
        drainMs: pool.config.drainMs,
      },
      () => Promise.reject(invalid('An actor cannot close the cluster that it runs in.')),
    );
    this.#cluster = { caller, api };
    return api;
  }

  get pool(): PoolInfo {
    const { config, activations } = this.#activation.pool;
    return { ...config.pool, pid: process.pid, actors: activations.size };
  }

  get log(): Logger {
    const { pool, type } = this.#activation;
    return (this.#log ??= pool.log.pino.child({ actor: this.id, type: type.name }, { formatters: { log: withTrace } }));
  }

  get headers(): Readonly<Headers> {
    return this.#activation.runningCall()?.headers ?? NO_HEADERS;
  }

  get signal(): AbortSignal {
    const call = runningCall();
    const applies = call?.activation === this.#activation && (call.state === 'running' || call.aborted);
    return applies ? call.signal : this.lifetime;
  }

  get leaving(): AbortSignal {
    return this.#signals.leaving;
  }

  get lifetime(): AbortSignal {
    return this.#signals.lifetime;
  }

  async [JOIN_GROUP](options: GroupOptions): Promise<Group> {
    const { joinGroup } = await import('../collective/join.ts');
    const { id, caller } = this.#activation;
    const groups = (this.#activation.groups ??= new Set());
    return joinGroup({ id, dispatcher: caller.dispatcher, leaving: this.leaving, groups }, options);
  }

  get unlocked(): ActorContext['unlocked'] {
    return (promise) => unlocked(this.#activation.execution, this.#activation.runningCall(), promise);
  }
}

/** Gives the activation's actor object its `ctx`. */
export function attachContext(activation: Activation): void {
  Object.defineProperty(activation.actor, CONTEXT, { value: new Context(activation) });
}
