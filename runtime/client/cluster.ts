import { randomUUID } from 'node:crypto';
import type { ActorFilter, Cluster, CreateOptions } from '../actor/cluster.ts';
import type { ActorInfo } from '../actor/info.ts';
import { checkOptions, checkValue, text } from '../actor/option-checks.ts';
import { Deadline } from '../system/waiting.ts';
import { withBlobs } from './blobs.ts';
import { ADD_POOL_RULES, FILTER_RULES, idOf, RESTART_RULES } from './cluster-options.ts';
import { createActor } from './create-actor.ts';
import { flush } from './delivery.ts';
import { notFound } from './locate.ts';
import { ask, rethrow, type Scope } from './scope.ts';

const PAGE_ACTORS = 2000;

async function describe(scope: Scope, id: string): Promise<ActorInfo> {
  const info = await ask(scope, 'describe', { id });
  if (!info) throw notFound(id);
  return info;
}

async function* list(scope: Scope, filter: ActorFilter | undefined): AsyncIterable<ActorInfo> {
  checkOptions(filter, FILTER_RULES, 'listActors');
  for (let after: string | undefined; ;) {
    const { actors } = await ask(scope, 'search', { ...filter, after, offset: 0, limit: PAGE_ACTORS });
    after = actors.at(-1)?.id;
    yield* actors;
    if (actors.length < PAGE_ACTORS) return;
  }
}

/** Requests go by way of the supervisor, and would overtake the calls that are still on their way to the actor. */
async function letCallsArrive(scope: Scope, id: string): Promise<void> {
  const route = scope.caller.routes.get(id);
  if (!route?.calls.first) return;
  if (route.state !== 'ready' && (await describe(scope, id)).status === 'waiting') return;
  await flush(route, false, new Deadline(scope.drainMs));
}

/** A `Cluster` on a scope. Its methods are closures, so that it can be spread into a larger object. */
export function createCluster(scope: Scope, close: () => Promise<void>, webEndpoint?: string): Cluster {
  const { caller } = scope;
  // An actor that waited for its own end would hold that end up until the drain deadline.
  const isOther = (id: string): boolean => id !== caller.options.actor?.id;
  let closing: Promise<void> | undefined;

  const cluster: Cluster = {
    webEndpoint,
    async createActor(type: unknown, options?: CreateOptions) {
      return caller.values.ref(await createActor(scope, type, options)) as never;
    },
    async actorRef(id) {
      return caller.values.ref((await describe(scope, idOf(id, 'actorRef'))).id) as never;
    },
    hasActor: async (actor) => (await ask(scope, 'describe', { id: idOf(actor, 'hasActor') })) !== undefined,
    describeActor: async (actor) => describe(scope, idOf(actor, 'describeActor')),
    listActors: (filter) => list(scope, filter),
    async destroyActor(actor) {
      const id = idOf(actor, 'destroyActor');
      const [uid] = await Promise.all([ask(scope, 'uidOf', { id }), letCallsArrive(scope, id)]);
      const failure = await ask(scope, 'destroy', { id, uid, wait: isOther(id) });
      if (isOther(id)) caller.forget(id);
      if (failure) rethrow(scope, failure);
    },
    async restartActor(actor, options) {
      const id = idOf(actor, 'restartActor');
      checkOptions(options, RESTART_RULES, 'restartActor');
      await letCallsArrive(scope, id);
      const code = options?.code && { hash: scope.code?.hash };
      await withBlobs(scope.store, [scope.code], () => ask(scope, 'restart', { id, code, wait: isOther(id) }));
    },
    async killActor(actor) {
      const id = idOf(actor, 'killActor');
      const address = await ask(scope, 'processOf', { id });
      const fate = address && (await ask(scope, 'kill', { address }));
      if (fate) caller.dispatcher.poolEnded(fate);
    },
    pools: async () => ask(scope, 'pools', undefined),
    async addPool(options) {
      checkOptions(options, ADD_POOL_RULES, 'addPool');
      return ask(scope, 'addPool', { ...options, env: { ...options?.env }, key: randomUUID() });
    },
    async removePool(id) {
      checkValue(id, text, 'The pool id given to removePool');
      await ask(scope, 'findPool', { id });
      await ask(scope, 'removePool', { id });
    },
    close: () => (closing ??= close()),
    [Symbol.asyncDispose]: () => cluster.close(),
  };
  return cluster;
}
