import type { Cluster, RestartOptions, WaitOptions } from '../../actor/cluster.ts';
import type { ActorInfo } from '../../actor/info.ts';
import { isKeyedId, keyedId } from '../../actor/keyed-id.ts';
import { checkOptions, checkValue, text } from '../../actor/option-checks.ts';
import { refId } from '../../actor/ref-id.ts';
import { Deadline, within } from '../../system/waiting.ts';
import { asLifecycleRequest, type LifecycleRequest } from '../calls/awaited.ts';
import { AbandonedCreations } from './abandoned-creations.ts';
import { abortable } from './abortable.ts';
import { withBlobs } from './blobs.ts';
import { ADD_POOL_RULES, idOf, replicaCount, RESTART_RULES, typeNameOf, WAIT_RULES } from './cluster-options.ts';
import { createActor, type Creation } from './create-actor.ts';
import { deploy } from './deploy.ts';
import { openEvents } from './events.ts';
import { listActors } from './list-actors.ts';
import { otherCodeWarning } from './other-code.ts';
import { deliverAndClose, flush } from '../calls/delivery.ts';
import { subscribe } from '../calls/subscription.ts';
import { holdLaterCalls } from '../routing/holds.ts';
import { notFound } from '../routing/locate.ts';
import { share } from '../values/share.ts';
import { ask, askForChange, rethrow, type ClusterContext } from './cluster-context.ts';

/** How long `close` waits for the removal of actors whose creation was given up. */
const REMOVALS_MS = 5000;
/** How long it waits to say that it closes. If that fails, the supervisor notices later. */
const FAREWELL_MS = 2000;

async function describe(context: ClusterContext, id: string): Promise<ActorInfo> {
  const info = await ask(context, 'describe', { id });
  if (!info) throw notFound(id);
  return info;
}

/** Requests go by way of the supervisor, and would overtake the calls that are still on their way to the actor. */
async function letCallsArrive(context: ClusterContext, id: string): Promise<void> {
  const route = context.caller.routes.get(id);
  if (!route?.openCalls().length) return;
  if (route.state !== 'ready' && (await describe(context, id)).status === 'waiting') return;
  const deadline = new Deadline(context.caller.env, context.drainMs);
  await flush(route, false, {
    get leftMs() {
      return context.attempt?.signal.aborted ? 0 : deadline.leftMs;
    },
  });
}

/** An actor that waited for its own end would hold that end up until the drain deadline. */
function isOther({ caller }: ClusterContext, id: string): boolean {
  return id !== caller.options.actor?.id;
}

async function askToDestroy(context: ClusterContext, id: string): Promise<void> {
  const arriving = letCallsArrive(context, id);
  // The calls that are on their way may be what first starts a keyed actor.
  if (isKeyedId(id)) await arriving;
  const [uid] = await Promise.all([ask(context, 'uidOf', { id }), arriving]);
  const failure = await askForChange(context, 'destroy', { id, uid, wait: isOther(context, id) });
  if (isOther(context, id)) context.caller.forget(id);
  if (failure) rethrow(context, failure);
}

async function destroy(cluster: ClusterContext, actor: unknown, given: WaitOptions | undefined): Promise<void> {
  const id = idOf(actor, 'destroyActor');
  // `refs.map(cluster.destroyActor)` passes each ref's index here.
  const options = typeof given === 'number' ? undefined : given;
  checkOptions(options, WAIT_RULES, 'destroyActor');
  const { caller } = cluster;
  const destroying = abortable(caller.env, { name: 'destroyActor', actorId: id, options }, (attempt) => {
    const work = (): Promise<void> => askToDestroy({ ...cluster, attempt }, id);
    // A later call to a keyed actor starts a fresh one. If it overtook the destroy, it would be answered and then undone.
    if (!isKeyedId(id) || !isOther(cluster, id)) return work();
    caller.checkOpen(id);
    return holdLaterCalls(caller.route(id), caller.dispatcher.lastCallId, work);
  });
  if (!isOther(cluster, id)) caller.options.actor?.destroying?.(destroying);
  await destroying;
}

async function restart(cluster: ClusterContext, actor: unknown, options: RestartOptions | undefined): Promise<void> {
  const id = idOf(actor, 'restartActor');
  checkOptions(options, RESTART_RULES, 'restartActor');
  await abortable(cluster.caller.env, { name: 'restartActor', actorId: id, options }, async (attempt) => {
    const context = { ...cluster, attempt };
    // A set promises no order, and its backlog is best left with the caller.
    if (!context.caller.routes.get(id)?.balancer?.active) await letCallsArrive(context, id);
    const code = options?.code && { hash: context.code?.hash };
    await withBlobs(context, [context.code], () =>
      askForChange(context, 'restart', { id, code, wait: isOther(context, id) }),
    );
  });
}

async function scale(context: ClusterContext, set: unknown, count: number): Promise<void> {
  const id = idOf(set, 'scaleReplicas');
  checkValue(count, replicaCount, 'The count given to scaleReplicas');
  const failure = await ask(context, 'scaleReplicas', { id, count });
  if (failure) rethrow(context, failure);
  // The next call must already see the new replicas.
  const watch = context.caller.dispatcher.setWatches.get(id);
  if (watch && count > 0) watch.update(await ask(context, 'replicas', { id, known: undefined }));
}

/** Lets the supervisor destroy what ends with this client, once the client's tells have reached it. */
async function sayClosed(context: ClusterContext): Promise<void> {
  const { caller } = context;
  await deliverAndClose(caller, false, new Deadline(caller.env, context.drainMs));
  const saying = caller.dispatcher.leader.request('creatorClosed', undefined, FAREWELL_MS).catch(() => {});
  await within(caller.env, FAREWELL_MS, saying);
}

/** The `Cluster` of one caller. Its methods are closures, so that it can be spread into a larger object. */
export function createCluster(context: ClusterContext, close: () => Promise<void>, webEndpoint?: string): Cluster {
  const { caller } = context;
  const lifecycleRequest = <Value>(
    request: LifecycleRequest['request'],
    actor: unknown,
    work: Promise<Value>,
  ): Promise<Value> => {
    const parent = caller.options.actor?.parent();
    const actorId = refId(actor) ?? actor;
    if (!parent || typeof actorId !== 'string' || !isOther(context, actorId)) return work;
    return asLifecycleRequest(parent, { request, actorId }, work);
  };
  if (context.code?.bytes) {
    const { code } = context;
    caller.useType = (type) => withBlobs(context, [code], () => ask(context, 'useType', { type, code: code.hash }));
  }
  const abandoned = new AbandonedCreations(caller.dispatcher);
  const onOtherCode = otherCodeWarning(caller.dispatcher.log);
  let isCreator = false;
  const onOwn = (): void => void (isCreator = true);
  let closing: Promise<void> | undefined;
  const closeInOrder = (): Promise<void> => (isCreator ? sayClosed(context).then(close) : close());
  const create = (name: Creation['name'], type: unknown, options: Creation['options']): Promise<never> => {
    const uid = caller.env.uuid();
    const creating = createActor({ abandoned, onOtherCode, onOwn, ...context }, { name, uid, type, options });
    return lifecycleRequest(
      'createActor',
      options?.id ?? uid,
      creating.then((id) => caller.values.ref(id) as never),
    );
  };

  const cluster: Cluster = {
    webEndpoint,
    createActor: (type: unknown, options?: Creation['options']) => create('createActor', type, options),
    createReplicas: (type: unknown, options?: Creation['options']) => create('createReplicas', type, options),
    scaleReplicas: (set, count) => scale(context, set, count),
    actor(type: unknown, key: string) {
      caller.values.usedClass?.(type);
      return caller.values.ref(keyedId(typeNameOf(type, 'actor'), key)) as never;
    },
    async actorRef(id) {
      return caller.values.ref((await describe(context, idOf(id, 'actorRef'))).id) as never;
    },
    hasActor: async (actor) => (await ask(context, 'describe', { id: idOf(actor, 'hasActor') })) !== undefined,
    describeActor: async (actor) => describe(context, idOf(actor, 'describeActor')),
    listActors: (filter) => listActors(context, filter),
    deploy: (options) => deploy(context, options),
    destroyActor: (actor, options) => lifecycleRequest('destroyActor', actor, destroy(context, actor, options)),
    restartActor: (actor, options) => lifecycleRequest('restartActor', actor, restart(context, actor, options)),
    async killActor(actor) {
      const id = idOf(actor, 'killActor');
      const address = await ask(context, 'processOf', { id });
      const status = address && (await ask(context, 'kill', { address }));
      if (status) caller.dispatcher.poolEnded(status);
    },
    async share(value, options) {
      const shared = await share(caller, value, options);
      isCreator ||= options?.endWithCreator === true;
      return shared as never;
    },
    pools: async () => ask(context, 'pools', undefined),
    async addPool(options) {
      checkOptions(options, ADD_POOL_RULES, 'addPool');
      return ask(context, 'addPool', { ...options, env: { ...options?.env }, key: context.caller.env.uuid() });
    },
    async removePool(id) {
      checkValue(id, text, 'The pool id given to removePool');
      await ask(context, 'findPool', { id });
      await ask(context, 'removePool', { id });
    },
    events: () => openEvents(context),
    async subscribe(actor: unknown, options?: { signal?: AbortSignal }) {
      checkOptions(options, { signal: WAIT_RULES.signal }, 'subscribe');
      return subscribe(caller, idOf(actor, 'subscribe'), options?.signal, context.store) as Promise<never>;
    },
    close: () => (closing ??= abandoned.finish(REMOVALS_MS)?.then(closeInOrder) ?? closeInOrder()),
    [Symbol.asyncDispose]: () => cluster.close(),
  };
  return cluster;
}
