import { randomUUID } from 'node:crypto';
import type { ActorFilter, Cluster, CreateOptions, RestartOptions } from '../actor/cluster.ts';
import type { ActorInfo } from '../actor/info.ts';
import { checkOptions, checkValue, text } from '../actor/option-checks.ts';
import { refId } from '../actor/ref-id.ts';
import { Deadline } from '../system/waiting.ts';
import { asErrand, type Errand } from './awaited.ts';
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

/** An actor that waited for its own end would hold that end up until the drain deadline. */
function isOther({ caller }: Scope, id: string): boolean {
  return id !== caller.options.actor?.id;
}

async function destroy(scope: Scope, actor: unknown): Promise<void> {
  const id = idOf(actor, 'destroyActor');
  const [uid] = await Promise.all([ask(scope, 'uidOf', { id }), letCallsArrive(scope, id)]);
  const failure = await ask(scope, 'destroy', { id, uid, wait: isOther(scope, id) });
  if (isOther(scope, id)) scope.caller.forget(id);
  if (failure) rethrow(scope, failure);
}

async function restart(scope: Scope, actor: unknown, options: RestartOptions | undefined): Promise<void> {
  const id = idOf(actor, 'restartActor');
  checkOptions(options, RESTART_RULES, 'restartActor');
  await letCallsArrive(scope, id);
  const code = options?.code && { hash: scope.code?.hash };
  await withBlobs(scope.store, [scope.code], () => ask(scope, 'restart', { id, code, wait: isOther(scope, id) }));
}

/** A `Cluster` on a scope. Its methods are closures, so that it can be spread into a larger object. */
export function createCluster(scope: Scope, close: () => Promise<void>, webEndpoint?: string): Cluster {
  const { caller } = scope;
  const errand = <Value>(request: Errand['request'], actor: unknown, work: Promise<Value>): Promise<Value> => {
    const parent = caller.options.actor?.parent();
    const actorId = refId(actor) ?? actor;
    if (!parent || typeof actorId !== 'string' || !isOther(scope, actorId)) return work;
    return asErrand(parent, { request, actorId }, work);
  };
  let closing: Promise<void> | undefined;

  const cluster: Cluster = {
    webEndpoint,
    createActor(type: unknown, options?: CreateOptions) {
      const uid = randomUUID();
      const created = createActor(scope, uid, type, options).then((id) => caller.values.ref(id) as never);
      return errand('createActor', options?.id ?? uid, created);
    },
    async actorRef(id) {
      return caller.values.ref((await describe(scope, idOf(id, 'actorRef'))).id) as never;
    },
    hasActor: async (actor) => (await ask(scope, 'describe', { id: idOf(actor, 'hasActor') })) !== undefined,
    describeActor: async (actor) => describe(scope, idOf(actor, 'describeActor')),
    listActors: (filter) => list(scope, filter),
    destroyActor: (actor) => errand('destroyActor', actor, destroy(scope, actor)),
    restartActor: (actor, options) => errand('restartActor', actor, restart(scope, actor, options)),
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
